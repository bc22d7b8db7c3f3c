#include "bench/bench.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "base/units.hpp"
#include "bench/bench_loop.hpp"
#include "host/vendor_logs.hpp"

namespace furrow::bench {
namespace {

using nvme::ZoneState;

constexpr std::uint64_t max_commands = 65535;
constexpr std::uint64_t max_buffer_bytes = 1024 * mib;
/// What is written for reads to find, over all zones, unless the plan says.
constexpr std::uint64_t default_read_bytes = 1024 * mib;
/// Longer than a full write buffer takes to drain, or a reset's erases to end.
constexpr Duration settling_time = std::chrono::milliseconds(100);

bool is_virtual(Clock& clock) { return clock.skip_to(clock.now()); }

void require(bool holds, const std::string& message) {
  if (!holds) throw UsageError(message);
}

void check_flags(const BenchPlan& plan) {
  require(
      plan.depth != 0 && plan.zones != 0 && std::uint64_t{plan.depth} * plan.zones <= max_commands,
      fmt::format("--depth times --zones must be from 1 to {}", max_commands));
  require(plan.count != 0, "--count must be at least 1");
  require(!plan.manages() || (plan.depth == 1 && !plan.size),
          "a reset or finish takes neither --size nor --depth; use --fill and --zones");
  require(!plan.writes() || !plan.fill, "--fill is for reads, resets and finishes");
  require(plan.writes() || !plan.span, "--span is for write, append and zrwa");
  require(plan.span.value_or(plan.zones) >= plan.zones, "--span must be at least --zones");
  require(plan.reads() || !plan.written, "--written is for read and randread");
}

void check_resources(const BenchPlan& plan, const host::Geometry& geometry) {
  if (!geometry.zoned) {
    require((plan.op == BenchOp::write || plan.reads()) && !plan.span,
            "the namespace is conventional; use --op write, read or randread, without --span");
    return;
  }
  const auto within = [&](std::uint64_t limit, std::string_view what) {
    require(limit == 0 || plan.zones <= limit,
            fmt::format("--zones: the drive allows {} {}", limit, what));
  };
  if (plan.op == BenchOp::zrwa) {
    require(geometry.zrwa_count != 0, "the drive has no ZRWA; use --op write");
    within(geometry.zrwa_count, "zones with a ZRWA");
  }
  if (plan.writes()) within(geometry.max_open, "open zones");
  if (plan.writes() || (plan.op == BenchOp::finish && plan.fill != 0U)) {
    within(geometry.max_active, "active zones");
  }
}

std::uint32_t blocks_per_command(const BenchPlan& plan, const host::Geometry& geometry) {
  if (plan.manages()) return 0;
  std::uint64_t most =
      plan.op == BenchOp::append ? geometry.max_append_blocks() : geometry.max_transfer_blocks();
  if (plan.op == BenchOp::zrwa) most = std::min<std::uint64_t>(most, geometry.zrwa_size);
  const std::uint64_t block = geometry.block_bytes;
  const std::uint64_t size = plan.size.value_or(std::max<std::uint64_t>(4 * kib, block));
  require(size != 0 && size % block == 0 && size / block <= most,
          fmt::format("--size must be a multiple of {}, up to {}", format_size(block),
                      format_size(most * block)));
  require(size * plan.depth * plan.zones <= max_buffer_bytes,
          fmt::format("--size times --depth times --zones must be at most {}",
                      format_size(max_buffer_bytes)));
  return static_cast<std::uint32_t>(size / block);
}

/// With `written`, each ends where its data does.
std::vector<Extent> choose_extents(host::Client& client, const BenchPlan& plan) {
  const host::Geometry& geometry = client.geometry();
  const std::uint32_t wanted = plan.span.value_or(plan.zones);
  std::vector<Extent> extents;
  if (!geometry.zoned) {
    const std::uint64_t part = geometry.blocks / wanted;
    while (extents.size() < wanted) extents.push_back({extents.size() * part, part});
    return extents;
  }
  for (nvme::Lba from = 0; extents.size() < wanted;) {
    require(from < geometry.blocks, fmt::format("{}: the drive has {} zones that have not failed",
                                                plan.span ? "--span" : "--zones", extents.size()));
    const auto zones = client.report({.from = from, .limit = wanted - extents.size()}).check();
    if (zones.empty()) throw Error(fmt::format("the drive reports no zone at LBA {}", from));
    from += zones.size() * geometry.zone_size;
    for (const auto& [zone, extension] : zones) {
      if (zone.state() == ZoneState::offline || zone.state() == ZoneState::read_only) continue;
      const bool whole = !plan.written || zone.state() == ZoneState::full;
      extents.push_back({zone.start, whole ? zone.capacity : zone.write_pointer - zone.start});
    }
  }
  return extents;
}

void check_room(const BenchPlan& plan, std::span<const Extent> extents, std::uint32_t blocks) {
  const std::uint64_t least = std::ranges::min(extents, {}, &Extent::blocks).blocks;
  require(!plan.written || least != 0, "--written: a zone is empty; leave the flag out");
  require(plan.fill.value_or(0) <= least, fmt::format("--fill must be at most {}", least));
  require(blocks <= plan.fill.value_or(least),
          fmt::format("--size is more than the {} blocks to work on", plan.fill.value_or(least)));
}

/// Brings extents to the state that a run starts from, outside of the measured time.
class Preparation {
 public:
  Preparation(host::Client& client, const BenchPlan& plan, std::uint32_t blocks)
      : client_(client),
        geometry_(client.geometry()),
        plan_(plan),
        blocks_(blocks),
        piece_(std::min<std::uint64_t>(geometry_.max_transfer_blocks(), 256)),
        data_(bench_data(piece_ * geometry_.transfer_bytes(), plan.seed)) {}

  /// Leaves in each extent its capacity for writes, and otherwise what it holds.
  void prepare(std::span<Extent> extents) {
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

 private:
  template <typename Value>
  static Value check(const host::Result<Value>& result, nvme::Lba lba) {
    if (!result.ok()) throw BenchError(result.command, result.status, lba);
    return result.value;
  }

  std::uint64_t default_fill() const {
    if (plan_.op == BenchOp::finish) return 1;
    if (plan_.op == BenchOp::reset || plan_.written) return UINT64_MAX;
    return std::max<std::uint64_t>(default_read_bytes / plan_.zones / geometry_.block_bytes,
                                   blocks_);
  }

  void empty(Extent& extent) {
    const auto describe = [&] { return check(client_.zone(extent.start), extent.start); };
    if (describe().state() != ZoneState::empty) check(client_.reset(extent.start), extent.start);
    extent.blocks = describe().capacity;
  }

  void fill(const Extent& extent) {
    for (std::uint64_t offset = 0; offset < extent.blocks; offset += piece_) {
      const nvme::Lba lba = extent.start + offset;
      const auto blocks = static_cast<std::uint32_t>(std::min(piece_, extent.blocks - offset));
      const Bytes data = Bytes(data_).first(std::size_t{blocks} * geometry_.transfer_bytes());
      check(client_.write(lba, data), lba);
    }
    // So that there may be more zones to read than can be active.
    if (geometry_.zoned && plan_.reads()) check(client_.finish(extent.start), extent.start);
  }

  host::Client& client_;
  const host::Geometry& geometry_;
  const BenchPlan& plan_;
  std::uint32_t blocks_;
  std::uint64_t piece_;
  Buffer data_;
};

}  // namespace

double BenchResult::per_second(std::uint64_t amount) const {
  const double seconds = std::chrono::duration<double>(elapsed).count();
  return seconds == 0 ? 0 : static_cast<double>(amount) / seconds;
}

BenchResult run_bench(host::Client& client, const BenchPlan& plan) {
  Clock& clock = client.link().clock();
  check_flags(plan);
  // Where commands take no virtual time, a duration never passes.
  require(plan.count != UINT64_MAX || !is_virtual(clock) || has_timing(client),
          "a run in virtual time needs --count");
  require(plan.warm_up == Duration::zero() || !is_virtual(clock) || has_timing(client),
          "a warm-up in virtual time needs --timing");
  check_resources(plan, client.geometry());
  const std::uint32_t blocks = blocks_per_command(plan, client.geometry());
  std::vector<Extent> extents = choose_extents(client, plan);
  check_room(plan, extents, blocks);

  BenchResult result{.size = std::uint64_t{blocks} * client.geometry().block_bytes};
  BenchLoop loop(client, plan, blocks, result);
  Preparation preparation(client, plan, blocks);
  preparation.prepare(extents);
  if (!plan.writes()) result.fill = extents.front().blocks;

  const Time start = clock.now() + (plan.manages() ? Duration::zero() : plan.warm_up);
  const Time deadline = start + std::min(plan.duration, never - start);
  loop.run(extents, deadline);
  while (plan.manages() && result.latency.count() < plan.count && clock.now() < deadline) {
    preparation.prepare(extents);
    loop.run(extents, deadline);
  }
  return result;
}

}  // namespace furrow::bench
