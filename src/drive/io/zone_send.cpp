// Zone Management Send (ZNS 1.1 §3.4.3, TP 4076b).

#include "drive/io/io.hpp"
#include "zns/initiative.hpp"

namespace furrow::drive::io {
namespace {

using nvme::Status;
using nvme::ZoneAction;
using nvme::ZoneSend;
using nvme::ZoneState;
using zns::Mishap;

/// Lets an armed mishap, or wear, strike the zone before the command acts on it.
Outcome run_mishap(ZoneTable& zones, LockedZone& locked, ZoneAction action) {
  Mishap mishap = locked.zone().armed;
  if (mishap == Mishap::none && action == ZoneAction::reset) {
    mishap = zones.lifetime(locked.index()).wear_out(locked.zone());
  }
  if (mishap == Mishap::none) return {};

  const Zone next = zns::struck(locked.zone(), mishap);
  if (mishap == Mishap::excursion) return {locked.change_and_announce(next)};
  // The status tells the host, so there is no event (ZNS 1.1 §4.1.1).
  if (const Status status = locked.change(next); status != Status::success) return {status};
  return locked.refuse(
      mishap == Mishap::read_only ? zns::Refusal::zone_read_only : zns::Refusal::zone_offline,
      locked.start());
}

Outcome reset(const Job& job, LockedZone& locked, Zone next) {
  const Zone before = locked.zone();
  Status status = Status::success;
  // A long Write Zeroes that was interrupted can leave blocks in a zone that is still Empty.
  if (before.state == ZoneState::empty && !locked.region().holds_data()) {
    status = locked.change(next);
  } else {
    const bool wears = before.next_capacity == 0 && before.state != ZoneState::empty;
    status = locked.erase(wears ? job.ns.zones()->lifetime(locked.index()).shrunk(next) : next);
  }
  if (status != Status::success) return {status};
  const bool resized = locked.zone().capacity_lost != before.capacity_lost;
  return {.wait = job.ns.media().store().needs_journal_sync(locked.index()) ? Wait::journal
                                                                            : Wait::none,
          .result = resized ? ZoneSend::capacity_changed : 0};
}

Outcome act(const Job& job, LockedZone& locked, const ZoneSend& send) {
  const zns::Plan plan = zns::plan_send(job.ns.zones()->geometry(), locked.zone(), send);
  if (const Outcome outcome = locked.admit(plan); !outcome.ok()) return outcome;
  if (send.action == ZoneAction::reset) return reset(job, locked, plan.next);
  if (send.action == ZoneAction::set_extension) return {locked.set_extension(job.data, plan.next)};
  return {locked.change(plan.next)};
}

Outcome send_to_one(const Job& job, ZoneTable& zones, const ZoneSend& send) {
  const zns::Geometry& geometry = zones.geometry();
  Outcome outcome = check_range(job.ns, send.lba, 1);
  if (outcome.ok() && send.action != ZoneAction::flush_zrwa && geometry.offset_of(send.lba) != 0) {
    outcome = refuse(zns::Refusal::not_zone_start, send.lba);
  }
  if (outcome.ok() && send.action == ZoneAction::set_extension) {
    outcome = check_length(job.data, geometry.extension_bytes);
  }
  if (!outcome.ok()) return outcome;

  LockedZone locked(zones, geometry.zone_of(send.lba), job.context);
  // Hosts flush a ZRWA as often as they write to it, so that must not need the transition lock.
  if (send.action == ZoneAction::flush_zrwa && locked.zone().armed == Mishap::none) {
    const zns::Plan plan = zns::plan_send(geometry, locked.zone(), send);
    if (!plan.refused() && plan.next.state == locked.zone().state)
      return {locked.change(plan.next)};
  }
  locked.relock_for_transition();
  outcome = run_mishap(zones, locked, send.action);
  if (outcome.ok()) outcome = act(job, locked, send);
  outcome.lba = send.lba;
  return outcome;
}

/// Calls `visit` for each zone that Select All takes, until one fails.
template <typename Visit>
Outcome for_each_selected(const Job& job, ZoneTable& zones, const ZoneTable::TransitionLock& lock,
                          ZoneAction action, Visit visit) {
  Outcome all;
  for (ZoneIndex index = 0; index < zones.geometry().zones; ++index) {
    LockedZone locked(zones, index, job.context, lock);
    if (!zns::is_selected(action, locked.zone().state)) continue;
    const Outcome outcome = visit(locked);
    if (!outcome.ok()) return outcome;
    all.result |= outcome.result;
    all.wait = std::max(all.wait, outcome.wait);
  }
  return all;
}

Outcome send_to_all(const Job& job, ZoneTable& zones, const ZoneSend& send) {
  const ZoneTable::TransitionLock lock(zones);
  const auto each = [&](auto visit) {
    return for_each_selected(job, zones, lock, send.action, visit);
  };

  Outcome outcome =
      each([&](LockedZone& locked) { return run_mishap(zones, locked, send.action); });
  if (outcome.ok() && send.action == ZoneAction::open) {
    outcome = each([&](const LockedZone& locked) {
      return locked.refuse(zns::plan_send(zones.geometry(), locked.zone(), send).refusal,
                           locked.start());
    });
    if (outcome.ok()) outcome = refuse(lock.resources().admit_opening_all(zones.geometry()), 0);
  }
  if (!outcome.ok()) return outcome;
  return each([&](LockedZone& locked) { return act(job, locked, send); });
}

}  // namespace

Outcome zone_send(const Job& job) {
  const auto& send = job.command.as<ZoneSend>();
  ZoneTable& zones = *job.ns.zones();
  Outcome outcome = check_writable(job.ns);
  if (outcome.ok()) outcome = refuse(zns::check_send(zones.geometry(), send), send.lba);
  if (!outcome.ok()) return outcome;
  return send.select_all ? send_to_all(job, zones, send) : send_to_one(job, zones, send);
}

}  // namespace furrow::drive::io
