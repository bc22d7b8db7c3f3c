#pragma once

#include <optional>

#include "drive/ns/zone_table.hpp"

namespace furrow::drive {

/// One zone, locked in order to be changed. A change reaches the image first, takes effect only if
/// that succeeds, and is put down to the context.
class LockedZone : Pinned {
 public:
  LockedZone(ZoneTable& table, ZoneIndex index, ChangeContext& context)
      : table_(table), context_(context), region_(table.media_, index) {}
  LockedZone(ZoneTable& table, ZoneIndex index, ChangeContext& context,
             const ZoneTable::TransitionLock& held)
      : LockedZone(table, index, context) {
    transition_lock_ = &held;
  }

  ZoneIndex index() const { return region_.index(); }
  nvme::Lba start() const { return table_.geometry_.start(index()); }
  const Zone& zone() const { return table_.zone(region_); }
  /// For its blocks. The zone itself is changed only through the calls below.
  LockedRegion& region() { return region_; }

  /// Takes the transition lock too. The zone is let go meanwhile, and may change.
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
  /// Tells whoever the change is put down to.
  void report(const Zone& next);

  ZoneTable& table_;
  ChangeContext& context_;
  std::optional<ZoneTable::TransitionLock> own_transition_lock_;
  const ZoneTable::TransitionLock* transition_lock_ = nullptr;
  LockedRegion region_;
};

}  // namespace furrow::drive
