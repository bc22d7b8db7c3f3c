#pragma once

#include <atomic>
#include <map>
#include <memory>
#include <mutex>
#include <vector>

#include "store/store.hpp"
#include "zns/zone.hpp"

namespace furrow::drive {

/// What a drive with a volatile write cache would not have on its media yet. Every change goes to
/// the image at once, so this holds the way back: what a simulated power cut may return to.
///
/// Writing a zone in order costs nothing here. Overwrites need the old blocks, of which only so
/// many are held; past that they count as written through, as a real cache may do at any time.
/// A call that names a region needs that region's lock.
class VolatileCache : Pinned {
 public:
  static constexpr std::uint64_t budget_bytes = 16 * mib;

  struct OldBlock {
    store::BlockKind kind = store::BlockKind::unwritten;
    Buffer contents;  ///< If written: its data, then its metadata
  };

  /// A region with changes that no flush has covered.
  struct Unflushed {
    zns::Zone zone;  ///< As the media has it, except that it shows a ZRWA allocated since
    /// On the media, every block from here on is unwritten. Those before it that differ are below.
    std::uint32_t fresh_from = 0;
    std::map<std::uint32_t, OldBlock> old_blocks;
  };

  explicit VolatileCache(store::Store& image) : image_(image) {}

  /// Empties it and starts keeping track. `zrwa_blocks` is 0 where there are none.
  void enable(std::uint32_t zrwa_blocks);
  void disable();

  /// `extent` has no blocks if only the region's state is to change.
  void before_change(store::Extent extent) {
    if (regions_.empty()) return;
    const Unflushed* region = regions_[extent.region].get();
    if (region == nullptr || (extent.first < region->fresh_from && has_room())) track(extent);
  }
  void after_change(store::RegionIndex region, const store::RegionState& state);
  /// FUA: these blocks are on the media, and whatever a zone must have there for them to be.
  void write_through(store::Extent extent);
  /// All of the region is on the media.
  void write_back(store::RegionIndex region);

  /// These need no lock: the regions to write back for a flush.
  std::vector<store::RegionIndex> take_dirty_list();
  /// These need all I/O paused. Taking leaves it empty.
  std::map<store::RegionIndex, Unflushed> take_all();
  void save(Buffer& memo) const;
  void restore(Bytes memo);

 private:
  bool is_zoned() const { return !image_.blueprint().shape.in_place; }
  bool has_room() const { return used_bytes_.load(std::memory_order_relaxed) < budget_bytes; }
  std::uint32_t region_blocks() const;
  std::size_t stored_block_bytes() const;

  Unflushed& add_region(store::RegionIndex region);
  void track(store::Extent extent);
  void hold(Unflushed& region, std::uint32_t block, OldBlock old);
  void release(Unflushed& region, std::uint32_t first, std::uint32_t end);

  store::Store& image_;
  std::uint32_t zrwa_blocks_ = 0;
  std::vector<std::unique_ptr<Unflushed>> regions_;
  std::atomic<std::uint64_t> used_bytes_ = 0;

  std::mutex dirty_mutex_;
  std::vector<store::RegionIndex> dirty_list_;
  std::vector<bool> listed_;
};

}  // namespace furrow::drive
