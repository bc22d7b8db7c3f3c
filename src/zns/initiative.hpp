#pragma once

// What a controller does to a zone of its own accord (ZNS 1.1 §2.1.1.3, §5.4 to §5.6).

#include "zns/zone.hpp"

namespace furrow::zns {

/// For an active zone: Full, with Zone Finished by Controller.
Zone finished_by_controller(const Zone& zone);
Zone struck(const Zone& zone, Mishap mishap);

/// Recommends a reset for a Full zone, and a finish for an active one.
Zone recommended(const Zone& zone, std::uint8_t limit, Time now);
Zone withdrawn(const Zone& zone, Time now);
/// When the limit of the zone's recommendation runs out, or never.
Time recommendation_deadline(const Geometry& geometry, const Zone& zone);
Zone expired(const Geometry& geometry, const Zone& zone, Time now);

/// Starts the zone's clock again if it has just become active or Full.
Zone stamped(const Zone& before, Zone after, Time now);

/// Its state after a power cycle, a subsystem reset or a shutdown.
Zone initial(const Zone& zone, bool holds_data);
Zone formatted(const Zone& zone);

}  // namespace furrow::zns
