#include "zns/initiative.hpp"

#include <limits>

namespace furrow::zns {
namespace {

namespace attribute = nvme::attribute;
using std::chrono::milliseconds;

/// Moves `since` to `now`, and remembers how long an active zone has been active.
Zone restarted(Zone zone, Time now) {
  const auto active_for = std::chrono::duration_cast<milliseconds>(now - zone.since).count();
  const auto total = std::clamp<std::int64_t>(zone.tally + active_for, 0,
                                              std::numeric_limits<std::uint32_t>::max());
  zone.tally = is_active(zone.state) ? static_cast<std::uint32_t>(total) : 0;
  zone.since = now;
  return zone;
}

}  // namespace

Zone finished_by_controller(const Zone& zone) {
  Zone next = zone.in_state(ZoneState::full);
  next.set(attribute::finished_by_controller);
  return next;
}

Zone struck(const Zone& zone, Mishap mishap) {
  switch (mishap) {
    case Mishap::read_only: return zone.in_state(ZoneState::read_only);
    case Mishap::offline: return zone.in_state(ZoneState::offline);
    case Mishap::excursion: return finished_by_controller(zone);
    case Mishap::none: break;
  }
  return zone;
}

Zone recommended(const Zone& zone, std::uint8_t limit, Time now) {
  Zone next = restarted(zone, now);
  next.set(is_active(zone.state) ? attribute::finish_recommended : attribute::reset_recommended);
  next.limit = limit;
  return next;
}

Zone withdrawn(const Zone& zone, Time now) {
  Zone next = restarted(zone, now);
  next.clear(attribute::finish_recommended | attribute::reset_recommended);
  next.limit = 0;
  return next;
}

Time recommendation_deadline(const Geometry& geometry, const Zone& zone) {
  if (!zone.is_recommended()) return never;
  const auto& limits = is_active(zone.state) ? geometry.finish_limits : geometry.reset_limits;
  const Duration limit = std::chrono::seconds(limits[zone.limit]);
  return limit == Duration{} || zone.since > never - limit ? never : zone.since + limit;
}

Zone expired(const Geometry& geometry, const Zone& zone, Time now) {
  if (is_active(zone.state) && geometry.excursions) {
    return stamped(zone, finished_by_controller(zone), now);
  }
  // The internal operation rewrites the zone, which a host sees only as time spent.
  return withdrawn(zone, now);
}

Zone stamped(const Zone& before, Zone after, Time now) {
  if ((is_active(after.state) && !is_active(before.state)) ||
      (after.state == ZoneState::full && before.state != ZoneState::full)) {
    after.since = now;
    after.tally = 0;
  }
  return after;
}

Zone initial(const Zone& zone, bool holds_data) {
  if (!is_active(zone.state)) return zone;
  const bool used = zone.write_pointer != 0 || zone.has(attribute::extension) || holds_data;
  return zone.in_state(used ? ZoneState::closed : ZoneState::empty);
}

Zone formatted(const Zone& zone) {
  return {.state = has_failed(zone.state) ? ZoneState::offline : ZoneState::empty,
          .resets = zone.resets};
}

}  // namespace furrow::zns
