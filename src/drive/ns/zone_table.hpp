#pragma once

#include <atomic>
#include <set>
#include <vector>

#include "base/mutex.hpp"
#include "drive/common/outcome.hpp"
#include "drive/ns/locked_region.hpp"
#include "drive/telemetry/zone_change.hpp"
#include "zns/lifetime.hpp"
#include "zns/resources.hpp"

namespace furrow::drive {

using nvme::ZoneIndex;
using zns::Zone;

/// A namespace's zones, kept in step with its image, its resources and its timers.
///
/// Each zone has a lock, which is all that I/O to an open zone needs. Changing a zone's state or
/// its recommendation also needs the one transition lock, taken first. Only the holder of that may
/// lock two zones.
class ZoneTable : Pinned {
 public:
  class TransitionLock;
  /// How many zones are in each state, by its code.
  using Census = std::array<std::uint32_t, 16>;

  /// Throws Error if the image holds an impossible zone.
  ZoneTable(nvme::NamespaceId nsid, const zns::Geometry& geometry, const zns::Aging& aging,
            Media& media, SubsystemServices& services);

  const zns::Geometry& geometry() const { return geometry_; }
  zns::Lifetime lifetime(ZoneIndex index) const { return {geometry_, aging_, index}; }
  Time now() const { return services_.now(); }
  /// The sum of the zones' capacities.
  std::uint64_t capacity() const {
    return std::uint64_t{geometry_.zones} * geometry_.capacity - capacity_lost_.load();
  }
  /// As it is at this moment.
  Zone zone(ZoneIndex index) const { return zone(LockedRegion(media_, index)); }
  const Zone& zone(const LockedRegion& region) const { return zones_[region.index()]; }
  /// With what it costs in flash.
  ZoneChange describe_change(const LockedRegion& region, const Zone& before,
                             const Zone& after) const;

  Time next_timer() const { return next_timer_.load(std::memory_order_relaxed); }
  void run_timers();
  /// Takes these zones from the store again. Throws Error, as the constructor does.
  void reload(std::span<const ZoneIndex> indices);
  /// Puts every zone in its initial state (ZNS 1.1 §2.1.1.3).
  nvme::Status restart();
  /// What write protection does (ZNS 1.1 §2.1.1.4.1).
  nvme::Status finish_active_zones();

 private:
  friend class LockedZone;

  void assume_held(const TransitionLock& /*proof*/) const PROVES_HELD(transitions_) {}
  void account(ZoneIndex index, const Zone& before, const Zone& after) REQUIRES(transitions_);
  void run_timer(const TransitionLock& lock, ZoneIndex index, Time now);

  nvme::NamespaceId nsid_;
  zns::Geometry geometry_;
  zns::Aging aging_;
  Media& media_;
  SubsystemServices& services_;
  std::vector<Zone> zones_;
  /// For each zone with a ZRWA, a block from which on none is written. It spares a write that
  /// overwrites nothing the look at the image.
  std::vector<std::uint32_t> fresh_from_;

  Mutex transitions_;
  zns::Resources resources_ GUARDED_BY(transitions_);
  Census census_ GUARDED_BY(transitions_){};
  std::set<std::pair<Time, ZoneIndex>> timers_ GUARDED_BY(transitions_);
  std::atomic<Time> next_timer_ = never;
  std::atomic<std::uint64_t> capacity_lost_ = 0;
};

class ZoneTable::TransitionLock : Pinned {
 public:
  explicit TransitionLock(ZoneTable& table) : table_(table), lock_(table.transitions_) {}

  // This object is the proof, which the analysis does not follow past a return.
  const zns::Resources& resources() const UNCHECKED_LOCKING { return table_.resources_; }
  const Census& census() const UNCHECKED_LOCKING { return table_.census_; }

 private:
  const ZoneTable& table_;
  Guard<Mutex> lock_;
};

}  // namespace furrow::drive
