#pragma once

#include "drive/ns/media.hpp"

namespace furrow::drive {

/// One region of the media, locked: the only way to its blocks. Extents lie within it.
class LockedRegion : Pinned {
 public:
  LockedRegion(Media& media, RegionIndex index)
      : media_(media), index_(index), lock_(media.locks_[index]) {}

  RegionIndex index() const { return index_; }
  RegionState state() const { return store().state(index_); }
  store::Run first_run(Extent extent) const { return store().first_run(extent); }
  bool is_unwritten(Extent extent) const;
  bool holds_data() const { return !is_unwritten({index_, 0, media_.region_blocks_}); }
  /// How many of these blocks are not unwritten.
  std::uint32_t written_blocks(Extent extent) const;

  nvme::Status read(Extent extent, Blocks blocks) const {
    return media_.fetched(store().read(extent, blocks.data, blocks.metadata));
  }
  nvme::Status read_extension(MutableBytes extension) const {
    return media_.fetched(store().read_extension(index_, extension));
  }

  /// Takes the first `extent.blocks` of the payload.
  nvme::Status write(Extent extent, const Payload& payload, const RegionState& state,
                     const ChangeContext& context);
  nvme::Status set_state(const RegionState& state, const ChangeContext& context);
  nvme::Status set_extension(Bytes extension, const RegionState& state,
                             const ChangeContext& context);
  nvme::Status reset(const RegionState& state, const ChangeContext& context);
  /// What FUA does: a simulated power cut can no longer take these blocks.
  void force(Extent extent, const ChangeContext& context);

  /// Lets go of the region while `work` runs, so that it can take a lock that comes earlier.
  template <typename Work>
  void unlocked(Work work) UNCHECKED_LOCKING {  // The analysis follows no guard that is a member.
    lock_.unlock();
    work();
    lock_.lock();
  }

 private:
  store::Store& store() const { return media_.store(); }
  /// Runs `change`, which returns a status, and keeps the undo log and the listener in step.
  template <typename Change>
  nvme::Status record(const MediaEvent& event, const ChangeContext& context, Change change);
  /// Likewise, and the cache.
  template <typename Change>
  nvme::Status apply(const MediaEvent& event, const ChangeContext& context, Change change);
  nvme::Status write_payload(Extent extent, const Payload& payload, const RegionState& state);
  nvme::Status write_zeros(Extent extent, Blocks blocks, const RegionState& state);

  Media& media_;
  RegionIndex index_;
  Guard<SmallMutex> lock_;
};

}  // namespace furrow::drive
