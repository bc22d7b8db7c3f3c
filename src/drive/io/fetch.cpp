#include "drive/io/fetch.hpp"

namespace furrow::drive::io {
namespace {

using nvme::Lba;
using nvme::Status;

/// A failure's `lba` counts from the extent's start.
Outcome fetch_extent(Namespace& ns, const LockedRegion& region, Extent extent, Blocks into,
                     const Protection& protection) {
  Media& media = ns.media();
  if (const Status status = region.read(extent, into); status != Status::success) return {status};

  for (std::uint32_t done = 0; done < extent.blocks;) {
    const store::Run run =
        region.first_run({extent.region, extent.first + done, extent.blocks - done});
    if (run.kind == BlockKind::uncorrectable) {
      return {.status = Status::unrecovered_read_error, .no_retry = true, .lba = done};
    }
    if (run.kind == BlockKind::unwritten) {
      if ((ns.error_recovery() & nvme::dulbe) != 0) {
        return {.status = Status::unwritten_block, .lba = done};
      }
      protection.blank(media.slice(into, done, run.blocks));
    }
    done += run.blocks;
  }
  return {};
}

/// Reads disturb flash, so enough of them earn a zone a reset recommendation.
void count_read(ZoneTable& zones, LockedZone& locked) {
  const zns::Lifetime life = zones.lifetime(locked.index());
  if (!life.counts_reads(locked.zone())) return;
  locked.relock_for_transition();
  if (!life.counts_reads(locked.zone())) return;
  const Zone next = life.read_once_more(locked.zone(), zones.now());
  // The read has succeeded whether or not this can be recorded.
  static_cast<void>(next.is_recommended() ? locked.change_and_announce(next) : locked.change(next));
}

Outcome lock_and_fetch(const Job& job, Extent extent, Blocks into, const Protection& protection) {
  Namespace& ns = job.ns;
  if (ns.zones() == nullptr) {
    return fetch_extent(ns, LockedRegion(ns.media(), extent.region), extent, into, protection);
  }
  LockedZone locked(*ns.zones(), extent.region, job.context);
  if (locked.zone().state == nvme::ZoneState::offline) return refuse(zns::Refusal::zone_offline, 0);
  const Outcome outcome = fetch_extent(ns, locked.region(), extent, into, protection);
  if (outcome.ok()) count_read(*ns.zones(), locked);
  return outcome;
}

}  // namespace

Outcome check_readable(Namespace& ns, Lba lba, std::uint32_t blocks) {
  ZoneTable* zones = ns.zones();
  if (zones == nullptr) return {};
  const zns::Geometry& geometry = zones->geometry();
  const ZoneIndex first = geometry.zone_of(lba);
  for (ZoneIndex index = first; geometry.start(index) < lba + blocks; ++index) {
    if (index != first && !geometry.read_across_zones) {
      return refuse(zns::Refusal::read_across_zones, lba);
    }
    if (zones->zone(index).state == nvme::ZoneState::offline) {
      return refuse(zns::Refusal::zone_offline, std::max(lba, geometry.start(index)));
    }
  }
  return {};
}

Outcome fetch(const Job& job, Lba lba, std::uint32_t blocks, Blocks into,
              const Protection& protection, std::uint32_t first) {
  Namespace& ns = job.ns;
  for (std::uint32_t done = 0; done < blocks;) {
    const Extent extent = ns.media().extent_at(lba + done, blocks - done);
    Outcome outcome =
        lock_and_fetch(job, extent, ns.media().slice(into, done, extent.blocks), protection);
    if (!outcome.ok()) {
      outcome.lba += lba + done;
      return outcome;
    }
    done += extent.blocks;
  }
  if (const auto block = ns.faults().strike_read(blocks)) {
    return {.status = Status::unrecovered_read_error, .lba = lba + *block};
  }
  Outcome outcome = protection.check(into, first);
  if (!outcome.ok()) outcome.lba += lba - first;
  return outcome;
}

}  // namespace furrow::drive::io
