#include "drive/io/place.hpp"

namespace furrow::drive::io {
namespace {

using nvme::Lba;
using nvme::Status;

/// How many blocks reach the media, and how the command ends if the image takes them.
struct WriteResult {
  std::uint32_t written = 0;
  Outcome outcome;
  bool injected = false;
};

WriteResult result_of(Namespace& ns, const Placement& placement, Lba lba) {
  if (!placement.known_failure.ok()) return {0, placement.known_failure};
  if (const auto error =
          placement.merged ? std::nullopt : ns.faults().strike_write(lba, placement.blocks)) {
    return {error->blocks_before,
            {.status = Status::write_fault,
             .no_retry = !error->transient,
             .lba = lba + error->blocks_before},
            error->injected};
  }
  return {placement.blocks, {.result = placement.append ? lba : 0}};
}

Outcome place_conventional(Namespace& ns, const Placement& placement, ChangeContext& context) {
  Media& media = ns.media();
  const WriteResult result = result_of(ns, placement, placement.lba);
  for (std::uint32_t done = 0; done < result.written;) {
    const Extent extent = media.extent_at(placement.lba + done, result.written - done);
    Payload piece = placement.payload;
    piece.blocks = media.slice(piece.blocks, done, extent.blocks);
    const Status status = LockedRegion(media, extent.region).write(extent, piece, {}, context);
    if (status != Status::success) return {.status = status, .lba = placement.lba + done};
    if (piece.kind != BlockKind::unwritten) {
      const std::uint64_t bytes = std::uint64_t{extent.blocks} * media.format().block_bytes;
      context.written->host_bytes += bytes;
      context.written->flash_bytes += bytes;
    }
    done += extent.blocks;
  }
  return result.outcome;
}

Outcome place_zoned(Namespace& ns, ZoneTable& zones, const Placement& placement,
                    ChangeContext& context) {
  const zns::Geometry& geometry = zones.geometry();
  Extent extent = ns.media().extent_at(placement.lba, 0);
  if (placement.append && extent.first != 0) {
    return refuse(zns::Refusal::not_zone_start, placement.lba);
  }

  LockedZone locked(zones, extent.region, context);
  const auto make_plan = [&] {
    return placement.append
               ? zns::plan_append(geometry, locked.zone(), placement.blocks)
               : zns::plan_write(geometry, locked.zone(), extent.first, placement.blocks);
  };
  zns::Plan plan = make_plan();
  if (!plan.refused() && plan.next.state != locked.zone().state) {
    if (placement.merged) return {Status::invalid_zone_transition};
    locked.relock_for_transition();
    plan = make_plan();
    plan.refusal = locked.refusal_of(plan);
  }
  if (plan.refused()) return locked.refuse(plan.refusal, placement.lba);

  if (placement.append) extent.first = locked.zone().write_pointer;
  if (placement.remap != nullptr) placement.remap->remap(placement.payload.blocks, extent.first);
  const Lba lba = locked.start() + extent.first;
  const WriteResult result = result_of(ns, placement, lba);
  extent.blocks = result.written;
  const zns::Plan actual =
      result.outcome.ok() ? plan : cut_short(locked.zone(), plan, result.written);

  // Only a write that does open its zone may close another to make room.
  Status status = Status::success;
  if (actual.next.state != locked.zone().state) status = locked.admit(actual).status;
  if (status != Status::success) return {.status = status, .lba = lba};

  status = locked.write(extent, placement.payload, actual.next);
  if (placement.merged && status != Status::success) return {status};
  Outcome outcome = result.outcome;
  if (status != Status::success) {
    // A full disk may yet have room to record the implicit flush.
    static_cast<void>(locked.change(cut_short(locked.zone(), plan, 0).next));
    outcome = {.status = status, .lba = lba};
  }
  // The failure may have moved the write pointer past the command. An injection is as was asked.
  if (!outcome.ok() && !result.injected) outcome.no_retry |= make_plan().refused();
  return outcome;
}

}  // namespace

Outcome place(Namespace& ns, const Placement& placement, ChangeContext& context) {
  return ns.zones() != nullptr ? place_zoned(ns, *ns.zones(), placement, context)
                               : place_conventional(ns, placement, context);
}

}  // namespace furrow::drive::io
