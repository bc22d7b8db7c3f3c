#include "drive/ns/zone_table.hpp"

#include <algorithm>

#include "base/error.hpp"
#include "image/image.hpp"
#include "zns/initiative.hpp"

namespace furrow::drive {

using nvme::Status;
using nvme::ZoneState;

ZoneTable::ZoneTable(nvme::NamespaceId nsid, const zns::Geometry& geometry, const zns::Aging& aging,
                     Media& media, SubsystemServices& services)
    : nsid_(nsid),
      geometry_(geometry),
      aging_(aging),
      media_(media),
      services_(services),
      zones_(geometry.zones),
      fresh_from_(geometry.zrwa_count != 0 ? geometry.zones : 0, geometry.zone_blocks) {
  census_[static_cast<std::size_t>(ZoneState::empty)] = geometry_.zones;
  for (ZoneIndex index = 0; index < geometry_.zones; ++index) {
    const Zone zone = image::zone_in(media_.store(), geometry_, index);
    if (zone == Zone{}) continue;
    account(index, Zone{}, zone);
    zones_[index] = zone;
  }
}

void ZoneTable::account(ZoneIndex index, const Zone& before, const Zone& after) {
  resources_.account(index, before, after);
  --census_[static_cast<std::size_t>(before.state)];
  ++census_[static_cast<std::size_t>(after.state)];

  const Time was_due = lifetime(index).next_change(before);
  const Time due = lifetime(index).next_change(after);
  if (due == was_due) return;
  timers_.erase({was_due, index});
  if (due != never) timers_.emplace(due, index);
  const Time next = timers_.empty() ? never : timers_.begin()->first;
  if (next < next_timer_.exchange(next)) services_.timer_moved();
}

ZoneChange ZoneTable::describe_change(ZoneIndex index, const Zone& before,
                                      const Zone& after) const {
  ZoneChange change{nsid_, index, before, after, geometry_.start(index), geometry_.capacity};
  change.committed = after.write_pointer - std::min(after.write_pointer, before.write_pointer);
  if (is_active(before.state) && after.state == ZoneState::full) {
    const std::uint32_t rest = after.capacity(geometry_) - after.write_pointer;
    const std::uint32_t in_zrwa =
        before.has_zrwa() ? media_.written_blocks({index, after.write_pointer, rest}) : 0;
    change.committed += in_zrwa;
    change.padding = rest - in_zrwa;
  }
  return change;
}

void ZoneTable::attribute(ZoneIndex index, const Zone& before, const Zone& after) {
  if (before == after) return;
  const auto [effects, cause] = Attribution::current();
  const ZoneChange change = describe_change(index, before, after);
  if (effects != nullptr) {
    change.add_to(*effects->written, geometry_.block_bytes);
    if (effects->changes != nullptr) effects->changes->push_back(change);
  } else if (cause) {
    services_.own_change({*cause, now(), change});
  }
}

void ZoneTable::run_timers() {
  if (next_timer() == never) return;
  const Time now = services_.now();
  if (now < next_timer()) return;

  const TransitionLock lock = lock_transitions();
  while (!timers_.empty() && timers_.begin()->first <= now) {
    const ZoneIndex index = timers_.begin()->second;
    // Dropped first, so that an image that takes no more changes cannot make this loop spin.
    timers_.erase(timers_.begin());
    run_timer(lock, index, now);
  }
  next_timer_ = timers_.empty() ? never : timers_.begin()->first;
}

void ZoneTable::run_timer(const TransitionLock& lock, ZoneIndex index, Time now) {
  // Each change is dated when it fell due, so a history does not depend on when anyone looked.
  // Recommendations come and go for ever, though, and an image may have lain unused for years.
  constexpr std::size_t most_dated_changes = 256;

  LockedZone locked(*this, index, lock);
  const zns::Lifetime life = lifetime(index);
  Zone zone = locked.zone();
  std::vector<OwnChange> steps;
  while (life.next_change(zone) <= now) {
    const Time time = steps.size() < most_dated_changes ? life.next_change(zone) : now;
    const Zone next = life.changed(zone, time);
    const bool expired = zns::recommendation_deadline(geometry_, zone) <= time;
    ZoneChange change = describe_change(index, zone, next);
    if (expired && next.state == zone.state) change.rewritten = zone.write_pointer;
    steps.push_back({expired ? Cause::recommendation_expired : Cause::aging, time, change});
    zone = next;
  }

  // The image takes the steps as one change, and they are told one by one.
  const Attribution untold(Attribution::Owner{});
  if (locked.change_and_announce(zone) != Status::success) return;  // Media has reported it
  for (const OwnChange& step : steps) services_.own_change(step);
}

Status ZoneTable::restart() {
  const Attribution attribution(Cause::restart);
  const TransitionLock lock = lock_transitions();
  const std::set<ZoneIndex> active = resources_.active();
  for (const ZoneIndex index : active) {
    LockedZone locked(*this, index, lock);
    const Status status = locked.change(zns::initial(locked.zone(), media_.holds_data(index)));
    if (status != Status::success) return status;
  }

  // A power loss can keep the opening of one zone and lose the finishing that made room for it.
  // The newest give way: those that were active at the last flush did fit the limits.
  std::vector<ZoneIndex> newest_first(resources_.active().begin(), resources_.active().end());
  std::ranges::sort(newest_first, std::greater{}, [&](ZoneIndex index) {
    const Zone zone = LockedZone(*this, index, lock).zone();
    return std::pair(zone.activated(), -std::int64_t{index});
  });
  for (const bool for_zrwas : {true, false}) {
    for (const ZoneIndex index : newest_first) {
      LockedZone locked(*this, index, lock);
      const bool gives_way =
          for_zrwas ? locked.zone().has_zrwa() && resources_.zrwas_overdrawn(geometry_)
                    : is_active(locked.zone().state) && resources_.active_overdrawn(geometry_);
      if (!gives_way) continue;
      const Status status = locked.change(zns::finished_by_controller(locked.zone()));
      if (status != Status::success) return status;
    }
  }
  return Status::success;
}

Status ZoneTable::finish_active_zones() {
  const Attribution attribution(Cause::write_protection);
  const TransitionLock lock = lock_transitions();
  while (!resources_.active().empty()) {
    LockedZone locked(*this, *resources_.active().begin(), lock);
    const Status status = locked.change_and_announce(zns::finished_by_controller(locked.zone()));
    if (status != Status::success) return status;
  }
  return Status::success;
}

void LockedZone::relock_for_transition() {
  if (for_transition_) return;
  zone_lock_.unlock();
  transition_lock_ = table_.lock_transitions();
  zone_lock_.lock();
  for_transition_ = true;
}

Outcome LockedZone::refuse(zns::Refusal refusal, nvme::Lba lba) const {
  Effects* effects = Attribution::current().effects;
  if (effects != nullptr && refusal != zns::Refusal::none) effects->refused_by = {index_, zone()};
  return drive::refuse(refusal, lba);
}

zns::Refusal LockedZone::refusal_of(const zns::Plan& plan) const {
  ensure(for_transition_, "resources are counted under the transition lock");
  return table_.resources_.admit(table_.geometry_, zone(), plan).refusal;
}

Outcome LockedZone::admit(const zns::Plan& plan) {
  ensure(for_transition_, "resources are admitted under the transition lock");
  const auto admission = table_.resources_.admit(table_.geometry_, zone(), plan);
  if (admission.refusal != zns::Refusal::none) return refuse(admission.refusal, start());
  if (!admission.close_first) return {};

  LockedZone other(table_, *admission.close_first, transition_lock_);
  return {other.change(other.zone().in_state(ZoneState::closed))};
}

template <typename Persist>
Status LockedZone::commit(Zone next, Persist persist) {
  if (for_transition_) {
    // A timer has dated its own change.
    if (next.state != zone().state && next.since == zone().since) {
      next = zns::stamped(zone(), next, table_.now());
    }
    const char* broken = zns::broken_invariant(table_.geometry_, next);
    ensure(broken == nullptr, broken);
  } else {
    ensure(next.state == zone().state && next.attributes == zone().attributes,
           "a transition holds the transition lock");
  }

  const Status status = persist(next.encode());
  if (status != Status::success) return status;
  Effects* effects = Attribution::current().effects;
  if (!for_transition_ && effects != nullptr && effects->changes == nullptr) [[likely]] {
    // All that attribute would do, since only the write pointer can have moved.
    effects->written->flash_bytes +=
        std::uint64_t{next.write_pointer - zone().write_pointer} * table_.geometry_.block_bytes;
  } else {
    if (for_transition_) table_.account(index_, zone(), next);
    if (next.has_zrwa() && !zone().has_zrwa()) {
      table_.fresh_from_[index_] =
          zone().state == ZoneState::empty ? 0 : table_.geometry_.zone_blocks;
    }
    table_.attribute(index_, zone(), next);
  }
  table_.zones_[index_] = next;
  return status;
}

Status LockedZone::change(const Zone& next) {
  if (next == zone()) return Status::success;
  if (next.state == ZoneState::offline) return erase(next);
  return commit(next, [&](const auto& state) { return table_.media_.set_state(index_, state); });
}

Status LockedZone::write(Extent extent, const Payload& payload, const Zone& next) {
  std::uint32_t overwritten = 0;
  if (zone().has_zrwa()) {
    std::uint32_t& fresh_from = table_.fresh_from_[index_];
    if (extent.first < fresh_from) overwritten = table_.media_.written_blocks(extent);
    fresh_from = std::max(fresh_from, extent.first + extent.blocks);
  }
  const Status status =
      commit(next, [&](const auto& state) { return table_.media_.write(extent, payload, state); });
  Effects* effects = Attribution::current().effects;
  if (status == Status::success && effects != nullptr) {
    const std::uint64_t block_bytes = table_.geometry_.block_bytes;
    effects->written->host_bytes += extent.blocks * block_bytes;
    if (overwritten != 0) effects->written->zrwa_saved_bytes += overwritten * block_bytes;
  }
  return status;
}

Status LockedZone::set_extension(Bytes extension, const Zone& next) {
  return commit(next, [&](const auto& state) {
    return table_.media_.set_extension(index_, extension, state);
  });
}

Status LockedZone::change_and_announce(const Zone& next) {
  const Status status = change(next);
  if (status == Status::success) table_.services_.zone_changed(table_.nsid_, start());
  return status;
}

Status LockedZone::erase(const Zone& next) {
  return commit(next, [&](const auto& state) { return table_.media_.reset(index_, state); });
}

}  // namespace furrow::drive
