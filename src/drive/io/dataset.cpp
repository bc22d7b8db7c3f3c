// Dataset Management (NVM 1.0 §3.2.3, ZNS 1.1 §3.3).

#include "drive/io/io.hpp"

namespace furrow::drive::io {
namespace {

using nvme::DatasetRange;
using nvme::Status;

/// Calls `visit` for each region's share of each range, until one fails.
template <typename Visit>
Outcome for_each_extent(const Job& job, std::uint32_t ranges, Visit visit) {
  for (std::uint32_t index = 0; index < ranges; ++index) {
    const auto range = load<DatasetRange>(job.data, index * sizeof(DatasetRange));
    if (range.blocks == 0) continue;
    Outcome outcome = check_range(job.ns, range.lba, range.blocks);
    for (std::uint32_t done = 0; outcome.ok() && done < range.blocks;) {
      const Extent extent = job.ns.media().extent_at(range.lba + done, range.blocks - done);
      outcome = visit(extent);
      outcome.lba = range.lba + done;
      done += extent.blocks;
    }
    if (!outcome.ok()) return outcome;
  }
  return {};
}

Outcome check_online(Namespace& ns, Extent extent) {
  if (ns.zones() != nullptr &&
      ZoneTable::Hold(*ns.zones(), extent.region).zone().state == nvme::ZoneState::offline) {
    return refuse(zns::Refusal::zone_offline, 0);
  }
  return {};
}

Outcome deallocate(Namespace& ns, Extent extent) {
  Media& media = ns.media();
  const std::lock_guard lock(media.lock(extent.region));
  const RegionState state = media.store().state(extent.region);
  // The command is advice, which a zone that can no longer change does not take.
  if (ns.is_zoned() && has_failed(Zone::decode(state).state)) return {};

  const store::Run run = media.store().first_run(extent);
  if (run.kind == BlockKind::unwritten && run.blocks == extent.blocks) return {};
  return {media.write(extent, {BlockKind::unwritten}, state)};
}

}  // namespace

Outcome manage_dataset(const Job& job) {
  const auto command = nvme::DatasetManagement::decode(job.command);
  // Some hosts send a whole page of ranges, however few they use.
  if (job.data.size() < command.ranges * sizeof(DatasetRange)) {
    return {Status::sgl_length_invalid, nvme::Field::sgl};
  }
  // Hints change no medium, so write protection lets them through (Base 2.0 §8.12.1.1).
  Outcome outcome = command.deallocate ? check_writable(job.ns) : Outcome{};
  if (outcome.ok()) {
    outcome = for_each_extent(job, command.ranges,
                              [&](Extent extent) { return check_online(job.ns, extent); });
  }
  if (!outcome.ok() || !command.deallocate) return outcome;
  return for_each_extent(job, command.ranges,
                         [&](Extent extent) { return deallocate(job.ns, extent); });
}

}  // namespace furrow::drive::io
