#pragma once

#include "store/journal/disk.hpp"
#include "store/journal/region.hpp"
#include "store/journal/ring.hpp"

namespace furrow::store {

/// The room that changes use up, and the work that wins it back: checkpoints for the journal and
/// the spill ring, punching for the disk. Any thread may call it, holding no region's mutex unless
/// the call says so.
class Maintenance : Pinned {
 public:
  /// `blueprint` is the store's own, and follows its format.
  Maintenance(Disk& disk, RegionTable& regions, const Blueprint& blueprint);

  /// Finds the entry a slot, whose offset it returns, and its payload `spill_bytes` of room.
  /// Nothing means that a checkpoint must come first. The caller holds the region's mutex.
  std::optional<std::uint64_t> claim(Entry& entry, std::uint64_t spill_bytes);
  /// The region has just been reset.
  void reclaim_soon(Region& region, RegionIndex index) REQUIRES(region.mutex);
  /// Called after each change, with the bytes that recovery would have to check for it.
  void note_change(std::uint64_t checked_bytes);
  /// Recovery no longer has to check so many of those.
  void discount(std::uint64_t checked_bytes);

  void on_maintenance_due(std::function<void()> notify);
  bool run(bool reclaim);
  std::error_code checkpoint();
  /// Takes a checkpoint, then runs `work` with no maintenance under way.
  std::error_code after_checkpoint(const std::function<std::error_code()>& work);
  /// Gives back the space of every reset region. Only for such `work`, into which the analysis
  /// cannot follow the lock.
  void reclaim_all() UNCHECKED_LOCKING;
  /// Recovery may have found space to give back.
  void expect_reclaim() { reclaim_waits_ = true; }

 private:
  bool checkpoint_is_due() const;
  std::error_code checkpoint_locked() REQUIRES(mutex_);
  /// Returns whether any region is left waiting.
  bool reclaim_from(Reclaim age) REQUIRES(mutex_);
  void punch(RegionIndex index) REQUIRES(mutex_);

  Ring journal_;
  Ring spill_;
  std::atomic<std::uint64_t> unchecked_bytes_ = 0;
  Disk& disk_;
  RegionTable& regions_;
  const Blueprint& blueprint_;
  Mutex mutex_;  ///< Guards the region tables on disk, the rings' tails and punching

  Mutex notify_mutex_;
  std::function<void()> notify_ GUARDED_BY(notify_mutex_);
  std::atomic<bool> checkpoint_announced_ = false;
  std::atomic<bool> reclaim_waits_ = false;
  std::atomic<bool> reclaim_announced_ = false;
};

}  // namespace furrow::store
