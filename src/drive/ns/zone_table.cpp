#include "drive/ns/zone_table.hpp"

#include <algorithm>
#include <utility>

#include "base/error.hpp"
#include "drive/ns/locked_zone.hpp"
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

void ZoneTable::reload(std::span<const ZoneIndex> indices) {
  const TransitionLock lock(*this);
  assume_held(lock);
  for (const ZoneIndex index : indices) {
    const LockedRegion region(media_, index);
    const Zone zone = image::zone_in(media_.store(), geometry_, index);
    account(index, std::exchange(zones_[index], zone), zone);
    if (!fresh_from_.empty()) fresh_from_[index] = geometry_.zone_blocks;
  }
}

void ZoneTable::account(ZoneIndex index, const Zone& before, const Zone& after) {
  resources_.account(index, before, after);
  --census_[static_cast<std::size_t>(before.state)];
  ++census_[static_cast<std::size_t>(after.state)];
  if (after.capacity_lost != before.capacity_lost) {
    capacity_lost_ += std::uint64_t{after.capacity_lost} - before.capacity_lost;
  }

  const Time was_due = lifetime(index).next_change(before);
  const Time due = lifetime(index).next_change(after);
  if (due == was_due) return;
  timers_.erase({was_due, index});
  if (due != never) timers_.emplace(due, index);
  const Time next = timers_.empty() ? never : timers_.begin()->first;
  if (next < next_timer_.exchange(next)) services_.timer_moved();
}

ZoneChange ZoneTable::describe_change(const LockedRegion& region, const Zone& before,
                                      const Zone& after) const {
  const ZoneIndex index = region.index();
  ZoneChange change{nsid_, index, before, after, geometry_.start(index), geometry_.capacity};
  change.committed = after.write_pointer - std::min(after.write_pointer, before.write_pointer);
  if (is_active(before.state) && after.state == ZoneState::full) {
    const std::uint32_t rest = after.capacity(geometry_) - after.write_pointer;
    const std::uint32_t in_zrwa =
        before.has_zrwa() ? region.written_blocks({index, after.write_pointer, rest}) : 0;
    change.committed += in_zrwa;
    change.padding = rest - in_zrwa;
  }
  return change;
}

void ZoneTable::run_timers() {
  if (next_timer() == never) return;
  const Time now = services_.now();
  if (now < next_timer()) return;

  const TransitionLock lock(*this);
  assume_held(lock);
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

  // The image takes the steps as one change, and they are told one by one.
  ChangeContext context(Cause::aging);
  context.reports_own_changes = false;
  LockedZone locked(*this, index, context, lock);
  const zns::Lifetime life = lifetime(index);
  Zone zone = locked.zone();
  std::vector<OwnChange> steps;
  while (life.next_change(zone) <= now) {
    const Time time = steps.size() < most_dated_changes ? life.next_change(zone) : now;
    const Zone next = life.changed(zone, time);
    const bool expired = zns::recommendation_deadline(geometry_, zone) <= time;
    ZoneChange change = describe_change(locked.region(), zone, next);
    if (expired && next.state == zone.state) change.rewritten = zone.write_pointer;
    steps.push_back({expired ? Cause::recommendation_expired : Cause::aging, time, change});
    zone = next;
  }

  if (locked.change_and_announce(zone) != Status::success) return;  // Media has reported it
  for (const OwnChange& step : steps) services_.own_change(step);
}

Status ZoneTable::restart() {
  ChangeContext context(Cause::restart);
  const TransitionLock lock(*this);
  assume_held(lock);
  const std::set<ZoneIndex> active = resources_.active();
  for (const ZoneIndex index : active) {
    LockedZone locked(*this, index, context, lock);
    const Status status = locked.change(zns::initial(locked.zone(), locked.region().holds_data()));
    if (status != Status::success) return status;
  }

  // A power loss can keep the opening of one zone and lose the finishing that made room for it.
  // The newest give way: those that were active at the last flush did fit the limits.
  std::vector<ZoneIndex> newest_first(resources_.active().begin(), resources_.active().end());
  std::ranges::sort(newest_first, std::greater{}, [&](ZoneIndex index) {
    return std::pair(zone(index).activated(), -std::int64_t{index});
  });
  for (const bool for_zrwas : {true, false}) {
    for (const ZoneIndex index : newest_first) {
      LockedZone locked(*this, index, context, lock);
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
  ChangeContext context(Cause::write_protection);
  const TransitionLock lock(*this);
  assume_held(lock);
  while (!resources_.active().empty()) {
    LockedZone locked(*this, *resources_.active().begin(), context, lock);
    const Status status = locked.change_and_announce(zns::finished_by_controller(locked.zone()));
    if (status != Status::success) return status;
  }
  return Status::success;
}

}  // namespace furrow::drive
