#include "check/zone_pool.hpp"

#include <fmt/core.h>

#include <utility>

namespace furrow::check {

using nvme::Status;
using nvme::ZoneState;

void ZonePool::clear() {
  const host::Geometry& geometry = client_.geometry();
  for (const host::ReportedZone& reported : client_.report().check()) {
    const nvme::ZoneDescriptor& zone = reported.descriptor;
    const ZoneIndex index = geometry.zone_of(zone.start);
    if (index - range_.first >= range_.count) {
      outside_.active += is_active(zone.state()) ? 1 : 0;
      outside_.open += is_open(zone.state()) ? 1 : 0;
      outside_.zrwas += zone.has(nvme::attribute::zrwa) ? 1 : 0;
    } else if (zone.state() == ZoneState::empty ||
               (!has_failed(zone.state()) && make_empty(index, false))) {
      usable_.insert(index);
    }
  }
  free_ = count_free();
}

std::uint64_t ZonePool::zrwa_pool() const {
  // A count shows the end of the pool only if a zone could still be opened without a ZRWA.
  return free_ && free_->zrwas < free_->active ? free_->zrwas : client_.geometry().zrwa_count;
}

std::vector<ZoneIndex> ZonePool::take(std::uint32_t count, bool adjacent) {
  std::vector<ZoneIndex> chosen;
  for (const ZoneIndex from : {cursor_, ZoneIndex{0}}) {
    chosen.clear();
    for (auto zone = usable_.lower_bound(from); zone != usable_.end() && chosen.size() < count;
         ++zone) {
      if (taken_.contains(*zone)) continue;
      if (adjacent && !chosen.empty() && chosen.back() + 1 != *zone) chosen.clear();
      chosen.push_back(*zone);
    }
    if (chosen.size() == count) break;
  }
  if (count == 0 || chosen.size() < count) return {};
  taken_.insert(chosen.begin(), chosen.end());
  cursor_ = chosen.back() + 1;
  return chosen;
}

std::optional<ZoneIndex> ZonePool::take_last() {
  const ZoneIndex last = client_.geometry().zones - 1;
  if (!usable_.contains(last) || !taken_.insert(last).second) return std::nullopt;
  return last;
}

bool ZonePool::make_empty(ZoneIndex index, bool injected) {
  const Lba start = client_.geometry().zone_start(index);
  const auto is_empty = [&] {
    const auto zone = client_.zone(start);
    return zone.ok() && zone.value.state() == ZoneState::empty;
  };
  if (!injected && client_.reset(start).ok() && is_empty()) return true;
  // Only injection can undo injection, or the wear that the cases have caused.
  if (client_.can_inject()) {
    static_cast<void>(client_.inject({.fault = nvme::Fault::repair, .target = index}));
  }
  return is_empty();
}

void ZonePool::give_back(bool injected) {
  for (const ZoneIndex index : std::exchange(taken_, {})) {
    if (make_empty(index, injected)) continue;
    usable_.erase(index);
    abandoned_.push_back(index);
  }
}

std::optional<ResourceCounts> ZonePool::count_free() {
  const host::Geometry& geometry = client_.geometry();
  const std::uint64_t most = std::max(
      {std::uint64_t{geometry.max_active}, std::uint64_t{geometry.max_open}, geometry.zrwa_count});
  const std::vector<ZoneIndex> zones =
      take(static_cast<std::uint32_t>(std::min<std::uint64_t>(most, usable())), false);

  bool disturbed = false;
  const auto opens = [&](ZoneIndex index, bool zrwa) {
    const Status status = client_.open(geometry.zone_start(index), zrwa).status;
    disturbed |= status != Status::success && status != Status::zrwa_unavailable &&
                 status != Status::too_many_active_zones && status != Status::too_many_open_zones;
    return status == Status::success;
  };
  ResourceCounts free;
  for (const ZoneIndex index : zones) {
    const bool zrwa =
        free.zrwas == free.active && free.zrwas < geometry.zrwa_count && opens(index, true);
    if (!zrwa && !opens(index, false)) break;
    free.zrwas += zrwa ? 1 : 0;
    ++free.active;
    disturbed |= !client_.close(geometry.zone_start(index)).ok();
  }
  // Another user's implicitly opened zones would be closed to make room, and spoil the count.
  // An excursion would make room too, so the count stops at the limit.
  const std::uint64_t most_open = geometry.max_open == 0
                                      ? free.active
                                      : std::min<std::uint64_t>(free.active, geometry.max_open);
  while (outside_.open == 0 && free.open < most_open && opens(zones[free.open], false)) ++free.open;

  give_back(false);
  if (disturbed || !abandoned_.empty()) return std::nullopt;
  return free;
}

std::string ZonePool::find_leak() {
  if (leaked_ || !free_) return {};
  const std::optional<ResourceCounts> now = count_free();
  if (!now) return {};
  const auto compare = [&](std::uint64_t ResourceCounts::* count, std::string_view name) {
    if ((*now).*count >= (*free_).*count) return std::string();
    leaked_ = true;
    return fmt::format("{} {} can be had, where there were {}", (*now).*count, name,
                       (*free_).*count);
  };
  std::string leak = compare(&ResourceCounts::active, "active resources");
  if (leak.empty()) leak = compare(&ResourceCounts::open, "open resources");
  return leak.empty() ? compare(&ResourceCounts::zrwas, "ZRWAs") : leak;
}

}  // namespace furrow::check
