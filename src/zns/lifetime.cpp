#include "zns/lifetime.hpp"

#include <cmath>
#include <limits>

#include "zns/initiative.hpp"

namespace furrow::zns {

Dice Lifetime::dice(Choice choice, std::uint32_t resets) const {
  return Dice({aging_.seed, index_, resets, static_cast<std::uint64_t>(choice)});
}

double Lifetime::varied(double threshold, Choice choice, std::uint32_t resets) const {
  return threshold * (1 + aging_.spread * (2 * dice(choice, resets).fraction() - 1));
}

std::uint32_t Lifetime::varied_count(std::uint32_t threshold, Choice choice,
                                     std::uint32_t resets) const {
  constexpr double most = std::numeric_limits<std::uint32_t>::max();
  return static_cast<std::uint32_t>(
      std::clamp(std::round(varied(threshold, choice, resets)), 1.0, most));
}

Time Lifetime::after(Time start, double seconds, Choice choice, const Zone& zone) const {
  if (seconds == 0) return never;
  constexpr double century = 3.2e18;
  const double wait =
      std::clamp(std::round(varied(seconds, choice, zone.resets) * 1e9), 1.0, century);
  const Duration duration(static_cast<Duration::rep>(wait));
  return start > never - duration ? never : start + duration;
}

Time Lifetime::excursion_time(const Zone& zone) const {
  if (!is_active(zone.state)) return never;
  return after(zone.activated(), aging_.excursion_after_seconds, Choice::excursion, zone);
}

Zone Lifetime::with_recommendation(const Zone& zone, Time now) const {
  const auto limit = static_cast<std::uint8_t>(dice(Choice::limit, zone.resets).below(4));
  return recommended(zone, limit, now);
}

Time Lifetime::next_change(const Zone& zone) const {
  if (!is_active(zone.state) && zone.state != ZoneState::full) return never;
  const double after_seconds = is_active(zone.state) ? aging_.finish_recommended_after_seconds
                                                     : aging_.reset_recommended_after_seconds;
  return std::min(excursion_time(zone),
                  zone.is_recommended()
                      ? recommendation_deadline(geometry_, zone)
                      : after(zone.since, after_seconds, Choice::recommendation, zone));
}

Zone Lifetime::changed(const Zone& zone, Time now) const {
  if (excursion_time(zone) <= now) return stamped(zone, finished_by_controller(zone), now);
  return zone.is_recommended() ? expired(geometry_, zone, now) : with_recommendation(zone, now);
}

bool Lifetime::counts_reads(const Zone& zone) const {
  return aging_.reset_recommended_after_reads != 0 && zone.state == ZoneState::full &&
         !zone.is_recommended();
}

Zone Lifetime::read_once_more(const Zone& zone, Time now) const {
  Zone next = zone;
  ++next.tally;
  const std::uint32_t enough =
      varied_count(aging_.reset_recommended_after_reads, Choice::reads, zone.resets);
  return next.tally < enough ? next : with_recommendation(zone, now);
}

Mishap Lifetime::wear_out(const Zone& zone) const {
  if (aging_.wear_out_after_resets == 0 || zone.state == ZoneState::empty ||
      has_failed(zone.state) ||
      zone.resets < varied_count(aging_.wear_out_after_resets, Choice::wear, 0)) {
    return Mishap::none;
  }
  return dice(Choice::death, 0).chance(0.5) ? Mishap::read_only : Mishap::offline;
}

Zone Lifetime::shrunk(Zone zone) const {
  if (aging_.shrink_after_resets == 0 ||
      zone.resets % varied_count(aging_.shrink_after_resets, Choice::shrink, 0) != 0) {
    return zone;
  }
  const std::uint32_t unit = geometry_.capacity_unit();
  const std::uint64_t wanted = aging_.shrink_bytes != 0
                                   ? divide_up(aging_.shrink_bytes, geometry_.block_bytes)
                                   : divide_up(geometry_.capacity, 16);
  zone.capacity_lost += static_cast<std::uint32_t>(
      std::min<std::uint64_t>(round_up(wanted, unit), zone.capacity(geometry_) - unit));
  return zone;
}

std::optional<std::uint32_t> media_error(std::uint64_t seed, double rate, std::uint64_t count,
                                         std::uint32_t blocks) {
  Dice dice({seed, count});
  if (!dice.chance(rate)) return std::nullopt;
  return static_cast<std::uint32_t>(dice.below(blocks));
}

}  // namespace furrow::zns
