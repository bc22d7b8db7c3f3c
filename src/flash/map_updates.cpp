#include "flash/map_updates.hpp"

namespace furrow::flash {
namespace {

// Each grain of a zone is mapped in one of the map's segments, as if by chance. A reset rewrites a
// segment once however many grains it held, so later grains add less than the first.
Duration reset_time(const Parameters& parameters, std::uint64_t bytes) {
  const auto size = static_cast<double>(bytes);
  double total_us = parameters.zone_record_us + size / mib * parameters.unmap_us_per_mib;
  if (const double segments = parameters.map_segments; segments != 0) {
    const double grains = size / static_cast<double>(parameters.map_grain);
    total_us += segments * (1 - std::pow(1 - 1 / segments, grains)) * parameters.map_segment_us;
  }
  return microseconds(total_us);
}

}  // namespace

MapUpdates::Reset MapUpdates::begin_reset(Time now, std::uint64_t bytes) {
  if (!is_busy(now)) {
    end_ = next_turn_ = now;
    next_turns_.clear();
  }
  end_ += reset_time(parameters_, bytes);
  return {end_, given_};
}

Time MapUpdates::reserve_turn(Time now, std::uint32_t zone, Duration transfer) {
  Time& zones_turn = next_turns_[zone];
  const Time turn = std::max({now, next_turn_, zones_turn});
  zones_turn = turn + transfer + microseconds(parameters_.reset_slice_us);
  next_turn_ =
      turn + std::chrono::duration_cast<Duration>(transfer / parameters_.reset_write_share);
  return turn;
}

}  // namespace furrow::flash
