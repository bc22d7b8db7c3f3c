// Inject, the vendor specific command that makes the drive fail on demand.

#include "drive/admin/admin.hpp"
#include "nvme/vendor.hpp"
#include "zns/initiative.hpp"

namespace furrow::drive::admin {
namespace {

using nvme::Fault;
using nvme::Inject;
using nvme::Status;
using nvme::ZoneState;
using zns::Mishap;

Status strike(LockedZone& locked, const Inject& command, Mishap mishap) {
  if (!command.during_next_send)
    return locked.change_and_announce(zns::struck(locked.zone(), mishap));
  Zone next = locked.zone();
  next.armed = mishap;
  return locked.change(next);
}

Status arm_capacity(LockedZone& locked, const zns::Geometry& geometry, std::uint32_t blocks) {
  if (!geometry.variable_capacity) return Status::inject_needs_variable_capacity;
  if (has_failed(locked.zone().state)) return Status::inject_zone_already_failed;
  if (blocks == 0 || blocks > geometry.capacity || blocks % geometry.capacity_unit() != 0) {
    return Status::inject_bad_capacity;
  }
  Zone next = locked.zone();
  next.next_capacity = blocks;
  return locked.change(next);
}

Status inject_into_zone(ZoneTable& zones, const Inject& command) {
  if (command.target >= zones.geometry().zones) return Status::inject_no_such_zone;
  const ZoneTable::TransitionLock lock(zones);
  ChangeContext context(Cause::injection);
  LockedZone locked(zones, static_cast<ZoneIndex>(command.target), context, lock);
  const Zone zone = locked.zone();

  switch (command.fault) {
    case Fault::read_only:
      if (has_failed(zone.state)) return Status::inject_zone_already_failed;
      return strike(locked, command, Mishap::read_only);
    case Fault::offline:
      if (zone.state == ZoneState::offline) return Status::inject_zone_already_failed;
      return strike(locked, command, Mishap::offline);
    case Fault::excursion:
      if (!zones.geometry().excursions) return Status::inject_needs_excursions;
      if (!is_active(zone.state)) return Status::inject_zone_not_active;
      return strike(locked, command, Mishap::excursion);
    case Fault::recommend_reset:
      if (zone.state != ZoneState::full) return Status::inject_zone_not_full;
      return locked.change_and_announce(zns::recommended(zone, command.limit, zones.now()));
    case Fault::recommend_finish:
      if (!is_active(zone.state)) return Status::inject_zone_not_active;
      return locked.change_and_announce(zns::recommended(zone, command.limit, zones.now()));
    case Fault::withdraw:
      if (!zone.is_recommended()) return Status::inject_nothing_recommended;
      return locked.change_and_announce(zns::withdrawn(zone, zones.now()));
    case Fault::repair: return locked.erase(Zone{});
    default: return arm_capacity(locked, zones.geometry(), command.blocks);
  }
}

Status arm_write_error(Namespace& ns, nvme::Lba lba, bool transient) {
  if (ZoneTable* zones = ns.zones()) {
    const zns::Geometry& geometry = zones->geometry();
    const Zone zone = zones->zone(geometry.zone_of(lba));
    const std::uint32_t offset = geometry.offset_of(lba);
    if (!has_write_pointer(zone.state) || offset < zone.write_pointer ||
        offset >= zone.capacity(geometry)) {
      return Status::inject_block_not_writable;
    }
  }
  return ns.faults().arm_write_error(lba, transient) ? Status::success : Status::inject_too_many;
}

Status spoil_block(Media& media, nvme::Lba lba) {
  const Extent block = media.extent_at(lba, 1);
  LockedRegion region(media, block.region);
  if (region.is_unwritten(block)) return Status::inject_block_unwritten;
  const ChangeContext context(Cause::injection);
  const Status status = region.write(block, {BlockKind::uncorrectable}, region.state(), context);
  // Only a block that is on the media can go bad.
  region.force(block, context);
  return status;
}

}  // namespace

Outcome inject(const Job& job) {
  const auto command = Inject::decode(job.command);
  if (command.fault < Fault::read_only || command.fault > Fault::repair || command.limit > 3 ||
      command.keep > nvme::Keep::all ||
      (command.transient && command.fault != Fault::write_error) ||
      (command.liberties && command.fault != Fault::power_cut) ||
      (command.during_next_send && command.fault > Fault::excursion)) {
    return invalid(nvme::Field::cdw12);
  }
  if (command.fault == Fault::power_cut) {
    const auto& all = job.subsystem.namespaces();
    if (!all.empty() && std::ranges::all_of(all, &Namespace::is_read_only))
      return io::check_writable(**all.begin());
    if (!command.liberties) {
      SeededLossChooser chooser(command.target, command.keep);
      return job.locked.cut_power(chooser);
    }
    const CutTerms terms{command.target, command.after, command.keep, {*command.liberties}};
    if (terms.after == 0) return job.locked.cut_power(terms);
    job.locked.arm_power_cut(terms);
    return {};
  }
  Namespace* ns = job.find_namespace();
  if (ns == nullptr) return job.no_active_namespace();
  if (ns->is_read_only()) return io::check_writable(*ns);

  if (command.fault == Fault::write_error || command.fault == Fault::read_error) {
    if (command.target >= ns->blocks()) return {Status::lba_out_of_range, nvme::Field::cdw14};
    return {command.fault == Fault::write_error
                ? arm_write_error(*ns, command.target, command.transient)
                : spoil_block(ns->media(), command.target)};
  }
  if (!ns->is_zoned()) return {Status::inject_not_zoned};
  const Status status = inject_into_zone(*ns->zones(), command);
  if (status == Status::success && command.fault == Fault::repair) {
    const zns::Geometry& geometry = ns->zones()->geometry();
    const nvme::Lba start = geometry.start(static_cast<ZoneIndex>(command.target));
    ns->faults().disarm(start, start + geometry.zone_blocks);
  }
  return {status};
}

}  // namespace furrow::drive::admin
