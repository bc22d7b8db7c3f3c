#pragma once

#include <map>
#include <memory>
#include <vector>

#include "base/mutex.hpp"
#include "drive/common/io_pause.hpp"
#include "drive/ns/old_blocks.hpp"
#include "store/store.hpp"
#include "zns/zone.hpp"

namespace furrow::drive {

/// What a drive with a volatile write cache would not have on its media yet. Every change goes to
/// the image at once, so this holds the way back: what a simulated power cut may return to.
///
/// Writing a zone in order costs nothing here. Overwrites need the old blocks, of which only so
/// many are held; past that, those written longest ago count as written through.
/// A call that names a region needs that region's lock.
class VolatileCache : Pinned {
 public:
  static constexpr std::uint64_t budget_bytes = OldBlocks::budget_bytes;

  struct OldBlock {
    store::BlockKind kind = store::BlockKind::unwritten;
    Buffer contents;  ///< If written: its data, then its metadata
  };

  /// A region with changes that no flush has covered.
  struct Unflushed {
    zns::Zone zone;  ///< As the media has it, except that it shows a ZRWA allocated since
    /// On the media, every block from here on is unwritten. Those before it that differ are below.
    std::uint32_t fresh_from = 0;
    std::map<std::uint32_t, OldBlock> old_blocks;  ///< Filled by take_all
  };

  explicit VolatileCache(store::Store& image) : image_(image) {}

  /// Empties it and starts keeping track. `zrwa_blocks` is 0 where there are none.
  void enable(std::uint32_t zrwa_blocks);

  /// The bytes of the budget that it takes to hold these blocks as they are now.
  std::uint64_t cost_of(store::Extent extent) const;
  /// `extent` has no blocks if only the region's state is to change. `later_cost` is that of what
  /// the same command changes next: blocks that it would push out again are never read.
  void before_change(store::Extent extent, std::uint64_t later_cost = 0) {
    if (regions_.empty() || !tracking_) return;
    const Unflushed* region = regions_[extent.region].get();
    if (region == nullptr || extent.first < region->fresh_from) track(extent, later_cost);
  }
  void after_change(store::RegionIndex region, const store::RegionState& state);
  /// FUA: these blocks are on the media, and whatever a zone must have there for them to be.
  void write_through(store::Extent extent);
  /// All of the region is on the media.
  void write_back(store::RegionIndex region);

  /// These need no lock: the regions to write back for a flush.
  std::vector<store::RegionIndex> take_dirty_list();
  /// Leaves it empty, and blind to changes until `resume`.
  std::map<store::RegionIndex, Unflushed> take_all(const IoPause& pause);
  void resume(const IoPause& /*pause*/) { tracking_ = true; }
  void save(Buffer& resume_state, const IoPause& pause);
  void restore(Bytes resume_state, const IoPause& pause);

 private:
  /// Blocks, by their place in the order of writes.
  using Ranks = std::multimap<std::uint32_t, OldBlocks::Block>;

  bool is_zoned() const { return !image_.blueprint().shape.in_place; }
  std::uint32_t region_blocks() const;
  std::size_t stored_block_bytes() const;

  Unflushed& add_region(store::RegionIndex region);
  std::size_t cost_of(store::BlockKind kind) const;
  void track(store::Extent extent, std::uint64_t later_cost);
  /// How many of the first blocks the rest would push out.
  std::uint32_t count_displaced(store::Extent extent, std::uint64_t later_cost) const;
  /// For blocks that are all of `kind`.
  void track_run(store::Extent extent, store::BlockKind kind);
  /// Reads each block's data and metadata into its buffer. False if that fails.
  bool read_into(store::Extent extent, std::span<std::byte* const> buffers) const;
  void restore_regions(Bytes rest, Ranks& ranks);

  store::Store& image_;
  std::uint32_t zrwa_blocks_ = 0;
  std::vector<std::unique_ptr<Unflushed>> regions_;
  bool tracking_ = true;

  /// A write to one region pushes out the blocks of others, so all share this. It comes after a
  /// region's lock, and is never held while the image is read.
  Mutex blocks_mutex_;
  OldBlocks old_blocks_ GUARDED_BY(blocks_mutex_);

  Mutex dirty_mutex_;
  std::vector<store::RegionIndex> dirty_list_ GUARDED_BY(dirty_mutex_);
  std::vector<bool> listed_ GUARDED_BY(dirty_mutex_);
};

}  // namespace furrow::drive
