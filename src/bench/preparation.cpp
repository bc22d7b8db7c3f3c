#include "bench/preparation.hpp"

#include <algorithm>

#include "bench/bench_loop.hpp"
#include "host/vendor_logs.hpp"

namespace furrow::bench {
namespace {

using nvme::ZoneState;

/// What is written for reads to find, over all zones, unless the plan says.
constexpr std::uint64_t default_read_bytes = 1024 * mib;
/// Longer than a full write buffer takes to drain, or a reset's erases to end.
constexpr Duration settling_time = std::chrono::milliseconds(100);

template <typename Value>
Value check(const host::Result<Value>& result, nvme::Lba lba) {
  if (!result.ok()) throw BenchError(result.command, result.status, lba);
  return result.value;
}

}  // namespace

Preparation::Preparation(host::Client& client, const BenchPlan& plan, std::uint32_t blocks)
    : client_(client),
      geometry_(client.geometry()),
      plan_(plan),
      blocks_(blocks),
      piece_(std::min<std::uint64_t>(geometry_.max_transfer_blocks(), 256)),
      data_(bench_data(piece_ * geometry_.transfer_bytes(), plan.seed)) {}

void Preparation::prepare(std::span<Extent> extents) {
  if (geometry_.zoned && !plan_.written) {
    for (Extent& extent : extents) empty(extent);
  }
  for (Extent& extent : extents.first(plan_.zones)) {
    if (plan_.op == BenchOp::zrwa) check(client_.open(extent.start, true), extent.start);
    if (plan_.writes()) continue;
    extent.blocks = std::min(extent.blocks, plan_.fill.value_or(default_fill()));
    if (plan_.op == BenchOp::randread && extent.blocks < blocks_) {
      throw Error("a zone has shrunk to less than --size; give a smaller one");
    }
    if (!plan_.written) fill(extent);
  }
  if (has_timing(client_)) {
    std::array<host::Operation*, 1> nothing{};
    client_.link().poll(nothing, settling_time);
  }
}

std::uint64_t Preparation::default_fill() const {
  if (plan_.op == BenchOp::finish) return 1;
  if (plan_.op == BenchOp::reset || plan_.written) return UINT64_MAX;
  return std::max<std::uint64_t>(default_read_bytes / plan_.zones / geometry_.block_bytes, blocks_);
}

void Preparation::empty(Extent& extent) {
  const auto describe = [&] { return check(client_.zone(extent.start), extent.start); };
  if (describe().state() != ZoneState::empty) check(client_.reset(extent.start), extent.start);
  extent.blocks = describe().capacity;
}

void Preparation::fill(const Extent& extent) {
  for (std::uint64_t offset = 0; offset < extent.blocks; offset += piece_) {
    const nvme::Lba lba = extent.start + offset;
    const auto blocks = static_cast<std::uint32_t>(std::min(piece_, extent.blocks - offset));
    const Bytes data = Bytes(data_).first(std::size_t{blocks} * geometry_.transfer_bytes());
    check(client_.write(lba, data), lba);
  }
  // So that there may be more zones to read than can be active.
  if (geometry_.zoned && plan_.reads()) check(client_.finish(extent.start), extent.start);
}

}  // namespace furrow::bench
