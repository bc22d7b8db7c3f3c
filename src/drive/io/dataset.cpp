// Dataset Management (NVM 1.0 §3.2.3, ZNS 1.1 §3.3).

#include "drive/io/io.hpp"

namespace furrow::drive::io {
namespace {

using nvme::DatasetRange;
using nvme::Status;

/// Calls `visit` for each range that has blocks, until one fails.
template <typename Visit>
Outcome for_each_range(const Job& job, std::uint32_t ranges, Visit visit) {
  for (std::uint32_t index = 0; index < ranges; ++index) {
    const auto range = load<DatasetRange>(job.data, index * sizeof(DatasetRange));
    if (range.blocks == 0) continue;
    if (const Outcome outcome = visit(range); !outcome.ok()) return outcome;
  }
  return {};
}

/// Calls `visit` for each region's share of the range, until one fails.
template <typename Visit>
Outcome for_each_extent(Namespace& ns, const DatasetRange& range, Visit visit) {
  Outcome outcome = check_range(ns, range.lba, range.blocks);
  for (std::uint32_t done = 0; outcome.ok() && done < range.blocks;) {
    const Extent extent = ns.media().extent_at(range.lba + done, range.blocks - done);
    outcome = visit(extent);
    outcome.lba = range.lba + done;
    done += extent.blocks;
  }
  return outcome;
}

Outcome check_online(Namespace& ns, Extent extent) {
  if (ns.zones() != nullptr && ns.zones()->zone(extent.region).state == nvme::ZoneState::offline) {
    return refuse(zns::Refusal::zone_offline, 0);
  }
  return {};
}

/// What the volatile cache would hold for deallocating the blocks. Of a zone, that is next to none.
std::uint64_t cache_cost(Namespace& ns, Extent extent) {
  if (ns.is_zoned()) return 0;
  const LockedRegion region(ns.media(), extent.region);
  return region.is_unwritten(extent) ? 0 : ns.media().cache().cost_of(extent);
}

Outcome deallocate(const Job& job, Extent extent, std::uint64_t later_cost) {
  LockedRegion region(job.ns.media(), extent.region);
  const RegionState state = region.state();
  // The command is advice, which a zone that can no longer change does not take.
  if (job.ns.is_zoned() && has_failed(Zone::decode(state).state)) return {};
  if (region.is_unwritten(extent)) return {};
  return {region.write(extent, {.kind = BlockKind::unwritten, .later_cost = later_cost}, state,
                       job.context)};
}

// A range can span the whole namespace, of which the cache is to read only the end.
Outcome deallocate(const Job& job, const DatasetRange& range) {
  Namespace& ns = job.ns;
  std::uint64_t later_cost = 0;
  const Outcome outcome = for_each_extent(ns, range, [&](Extent extent) {
    later_cost += cache_cost(ns, extent);
    return Outcome{};
  });
  if (!outcome.ok()) return outcome;
  return for_each_extent(ns, range, [&](Extent extent) {
    later_cost -= std::min(later_cost, cache_cost(ns, extent));
    return deallocate(job, extent, later_cost);
  });
}

}  // namespace

Outcome manage_dataset(const Job& job) {
  const auto& command = job.command.as<nvme::DatasetManagement>();
  // Some hosts send a whole page of ranges, however few they use.
  if (job.data.size() < command.ranges * sizeof(DatasetRange)) {
    return {Status::sgl_length_invalid, nvme::Field::sgl};
  }
  // Hints change no medium, so write protection lets them through (Base 2.0 §8.12.1.1).
  Outcome outcome = command.deallocate ? check_writable(job.ns) : Outcome{};
  if (outcome.ok()) {
    outcome = for_each_range(job, command.ranges, [&](const DatasetRange& range) {
      return for_each_extent(job.ns, range,
                             [&](Extent extent) { return check_online(job.ns, extent); });
    });
  }
  if (!outcome.ok() || !command.deallocate) return outcome;
  return for_each_range(job, command.ranges,
                        [&](const DatasetRange& range) { return deallocate(job, range); });
}

}  // namespace furrow::drive::io
