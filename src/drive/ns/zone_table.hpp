#pragma once

#include <atomic>
#include <mutex>
#include <set>
#include <vector>

#include "drive/common/outcome.hpp"
#include "drive/ns/media.hpp"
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
  using TransitionLock = std::unique_lock<std::mutex>;

  /// Throws Error if the image holds an impossible zone.
  ZoneTable(nvme::NamespaceId nsid, const zns::Geometry& geometry, const zns::Aging& aging,
            Media& media, SubsystemServices& services);

  const zns::Geometry& geometry() const { return geometry_; }
  zns::Lifetime lifetime(ZoneIndex index) const { return {geometry_, aging_, index}; }
  Time now() const { return services_.now(); }
  TransitionLock lock_transitions() { return TransitionLock(transitions_); }
  const zns::Resources& resources(const TransitionLock& /*held*/) const { return resources_; }
  /// How many zones are in each state, by its code.
  using Census = std::array<std::uint32_t, 16>;
  const Census& census(const TransitionLock& /*held*/) const { return census_; }
  /// With what it costs in flash. Needs the zone's lock.
  ZoneChange describe_change(ZoneIndex index, const Zone& before, const Zone& after) const;

  Time next_timer() const { return next_timer_.load(std::memory_order_relaxed); }
  void run_timers();
  /// Puts every zone in its initial state (ZNS 1.1 §2.1.1.3).
  nvme::Status restart();
  /// What write protection does (ZNS 1.1 §2.1.1.4.1).
  nvme::Status finish_active_zones();

 private:
  friend class LockedZone;

  void account(ZoneIndex index, const Zone& before, const Zone& after);
  /// Tells whoever the change is put down to.
  void attribute(ZoneIndex index, const Zone& before, const Zone& after);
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

  std::mutex transitions_;
  zns::Resources resources_;
  Census census_{};
  std::set<std::pair<Time, ZoneIndex>> timers_;
  std::atomic<Time> next_timer_ = never;
};

/// One zone, locked. A change reaches the image first, and takes effect only if that succeeds.
class LockedZone : Pinned {
 public:
  LockedZone(ZoneTable& table, ZoneIndex index)
      : table_(table), index_(index), zone_lock_(table.media_.lock(index)) {}
  LockedZone(ZoneTable& table, ZoneIndex index, const ZoneTable::TransitionLock& /*held*/)
      : LockedZone(table, index) {
    for_transition_ = true;
  }

  ZoneIndex index() const { return index_; }
  nvme::Lba start() const { return table_.geometry_.start(index_); }
  const Zone& zone() const { return table_.zones_[index_]; }

  /// Takes the transition lock too. The zone may change meanwhile.
  void relock_for_transition();
  /// As drive::refuse, and keeps the zone as it is now for the explanation.
  Outcome refuse(zns::Refusal refusal, nvme::Lba lba) const;
  /// Why admit would refuse a plan, if it would. Needs the transition lock.
  zns::Refusal refusal_of(const zns::Plan& plan) const;
  /// Finds the resources for a plan, closing another zone if it must. Needs the transition lock.
  Outcome admit(const zns::Plan& plan);

  nvme::Status change(const Zone& next);
  nvme::Status write(Extent extent, const Payload& payload, const Zone& next);
  nvme::Status set_extension(Bytes extension, const Zone& next);
  /// As change, and tells the hosts.
  nvme::Status change_and_announce(const Zone& next);
  /// As change, and the zone's data is gone.
  nvme::Status erase(const Zone& next);

 private:
  template <typename Persist>
  nvme::Status commit(Zone next, Persist persist);

  ZoneTable& table_;
  ZoneIndex index_;
  bool for_transition_ = false;
  ZoneTable::TransitionLock transition_lock_;
  std::unique_lock<SmallMutex> zone_lock_;
};

}  // namespace furrow::drive
