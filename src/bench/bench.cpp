#include "bench/bench.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "base/units.hpp"
#include "bench/bench_loop.hpp"
#include "bench/preparation.hpp"
#include "host/vendor_logs.hpp"

namespace furrow::bench {
namespace {

using nvme::ZoneState;

constexpr std::uint64_t max_commands = 65535;
constexpr std::uint64_t max_buffer_bytes = 1024 * mib;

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

/// The background as a plan of its own, for as many zones as one round takes.
BenchPlan background_round(const BenchPlan& plan, const BackgroundPlan& background,
                           const host::Geometry& geometry) {
  constexpr double most_zones = 16;
  BenchPlan round{.op = background.op, .fill = background.fill, .seed = plan.seed};
  require(round.manages(), "--background takes reset or finish");
  require(!plan.manages() && !plan.written,
          "--background goes with reads or writes, and not with --written");
  require(geometry.zoned, "the namespace is conventional, and has no zones for --background");
  const std::uint32_t taken = plan.span.value_or(plan.zones);
  require(taken < geometry.zones, "--background needs a zone that the run does not use");
  std::uint32_t room = geometry.zones - taken;
  // Even a zone that is filled whole is open for a while.
  const std::uint32_t writers = plan.writes() ? plan.zones : 0;
  for (const std::uint32_t limit : {geometry.max_open, geometry.max_active}) {
    require(
        limit == 0 || writers < limit,
        fmt::format("--background needs one of the {} zones that can be open or active", limit));
    if (limit != 0) room = std::min(room, limit - writers);
  }
  const double due =
      std::ceil(std::chrono::duration<double>(plan.duration).count() * background.pace);
  round.zones =
      std::min(room, static_cast<std::uint32_t>(
                         background.pace == 0 ? most_zones : std::clamp(due, 1.0, most_zones)));
  return round;
}

/// Zones cannot be refilled while the run is measured, so it stops for that between rounds.
void run_with_background(host::Client& client, const BenchPlan& plan,
                         const BackgroundPlan& background, std::uint32_t blocks,
                         BenchResult& result) {
  const BenchPlan round = background_round(plan, background, client.geometry());
  BenchPlan both = plan;
  both.span = plan.span.value_or(plan.zones) + round.zones;
  std::vector<Extent> all = choose_extents(client, both);
  const std::span<Extent> extents = std::span(all).first(all.size() - round.zones);
  const std::span<Extent> background_zones = std::span(all).last(round.zones);
  check_room(plan, extents, blocks);
  const std::uint64_t capacity = std::ranges::min(background_zones, {}, &Extent::blocks).blocks;
  require(round.fill.value_or(0) <= capacity,
          fmt::format("--background-fill must be at most {}", capacity));

  Clock& clock = client.link().clock();
  BenchLoop loop(client, plan, blocks, result);
  Preparation preparation(client, plan, blocks);
  Preparation background_preparation(client, round, 0);
  Time real_deadline = never;
  do {
    if (plan.writes() || result.latency.count() == 0) preparation.prepare(extents);
    background_preparation.prepare(background_zones);
    const Time start = clock.now() + plan.warm_up;
    const Time deadline = start + std::min(plan.duration - result.elapsed, never - start);
    if (!is_virtual(clock)) real_deadline = std::min(real_deadline, deadline);
    loop.run(extents, deadline, background_zones);
  } while (result.latency.count() < plan.count && result.elapsed < plan.duration &&
           clock.now() < real_deadline);
  if (!plan.writes()) result.fill = extents.front().blocks;
  result.background_fill = background_zones.front().blocks;
  // Those that were filled and never used would stay active.
  for (Extent& zone : background_zones) background_preparation.empty(zone);
}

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
  BenchResult result{.size = std::uint64_t{blocks} * client.geometry().block_bytes};
  if (plan.background) {
    run_with_background(client, plan, *plan.background, blocks, result);
    return result;
  }
  std::vector<Extent> extents = choose_extents(client, plan);
  check_room(plan, extents, blocks);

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
