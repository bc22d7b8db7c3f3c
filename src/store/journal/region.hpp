#pragma once

#include <atomic>
#include <vector>

#include "base/mutex.hpp"
#include "store/format/format.hpp"
#include "store/journal/block_map.hpp"

namespace furrow::store {

/// Blocks whose newest contents wait in the spill ring.
struct Spilled {
  std::uint32_t first = 0;
  std::uint32_t end = 0;
  Place place;
  std::uint64_t seq = 0;
};

/// How near a region's disk space is to being given back.
enum class Reclaim : std::uint8_t { no, soon, now };

/// What is known of one region. A generation is its life from one reset to the next.
///
/// Changes hold the mutex, and so does maintenance. Since that alters only the members marked as
/// guarded, the region's caller may read the rest without it.
struct alignas(64) Region {
  /// Plays a change, as it happens or in recovery.
  void apply(const Entry& entry, const Layout& layout, const BlockFormat& format) REQUIRES(mutex);
  /// Begins a generation.
  void clear(std::uint64_t reset_seq, const RegionState& new_state) REQUIRES(mutex);
  Record record(RegionIndex index) const;
  /// Whether the final place of these blocks holds nothing that recovery could need.
  bool is_fresh(std::uint32_t first, std::uint32_t blocks) const;
  /// Those of `spilled` that overlap the blocks.
  std::span<const Spilled> spilled_within(std::uint32_t first, std::uint32_t end) const
      REQUIRES(mutex);

  mutable SmallMutex mutex;
  bool has_data = false;  ///< In this generation
  Reclaim reclaim GUARDED_BY(mutex) = Reclaim::no;
  std::uint64_t seq = 0;
  std::uint64_t generation = 0;  ///< The seq of its reset
  RegionState state{};
  BlockMap map;
  std::vector<Spilled> spilled GUARDED_BY(mutex);  ///< In order, and none overlap
  /// Spans the blocks of this generation that were written and then marked.
  std::uint32_t marked_first = UINT32_MAX;
  std::uint32_t marked_end = 0;
  std::uint32_t extension_crc = 0;
  /// Those of this generation that recovery would check, as no checkpoint has seen them.
  std::uint32_t unchecked_blocks GUARDED_BY(mutex) = 0;
  /// The offset in the file, if there is an extension.
  std::uint64_t extension_at GUARDED_BY(mutex) = 0;
  /// Disk::syncs_begun at this generation's first write, or 0 once a checkpoint has seen it.
  std::uint64_t first_write_syncs GUARDED_BY(mutex) = 0;
  /// The reset that must be durable before a block is written or punched.
  std::uint64_t reset_ticket = 0;
};

/// Every region. Memory is taken for 64 at a time, on first use. Any thread may call it.
class RegionTable : Pinned {
 public:
  enum class Flag : std::uint8_t { dirty, reclaimable };

  explicit RegionTable(std::uint32_t regions) : groups_(divide_up(regions, group_size)) {}
  ~RegionTable();

  /// Null for some of the regions that have never been used.
  const Region* find(RegionIndex index) const {
    const Group* const group = groups_[index / group_size].load();
    return group == nullptr ? nullptr : &group->regions[index % group_size];
  }
  Region& use(RegionIndex index) { return group_of(index).regions[index % group_size]; }

  void raise(Flag flag, RegionIndex index) {
    std::atomic<std::uint64_t>& word = group_of(index).flags[static_cast<std::size_t>(flag)];
    const std::uint64_t bit = std::uint64_t{1} << index % group_size;
    if ((word.load() & bit) == 0) word.fetch_or(bit);
  }
  /// Lowers the flag everywhere, and returns in order the regions that had it.
  std::vector<RegionIndex> take(Flag flag);

 private:
  static constexpr std::uint32_t group_size = 64;

  struct Group {
    std::array<std::atomic<std::uint64_t>, 2> flags{};
    std::array<Region, group_size> regions;
  };

  Group& group_of(RegionIndex index) {
    Group* const group = groups_[index / group_size].load();
    return group != nullptr ? *group : add_group(index);
  }
  Group& add_group(RegionIndex index);

  std::vector<std::atomic<Group*>> groups_;
};

}  // namespace furrow::store
