#pragma once

#include <array>
#include <deque>
#include <functional>
#include <list>
#include <map>
#include <span>
#include <vector>

#include "base/bytes.hpp"
#include "store/format/types.hpp"

namespace furrow::drive {

/// What blocks held before they were overwritten, in the order of their last writes, within a
/// budget. Once that is reached, keeping a block takes no memory but that of the oldest.
/// One thread at a time may use it.
class OldBlocks {
 public:
  static constexpr std::uint64_t budget_bytes = 16 * mib;
  /// What a block counts for beside its contents. It decides what a seed loses, so it stays.
  static constexpr std::size_t entry_bytes = 80;

  struct Block {
    store::RegionIndex region = 0;
    std::uint32_t number = 0;
    store::BlockKind kind = store::BlockKind::unwritten;
    Bytes contents;  ///< If written: its data, then its metadata
  };

  /// `contents_bytes` is the size of a written block with its metadata.
  explicit OldBlocks(std::size_t contents_bytes = 0) : contents_bytes_(contents_bytes) {}

  static std::size_t cost_of(store::BlockKind kind, std::size_t contents_bytes) {
    return entry_bytes + (kind == store::BlockKind::written ? contents_bytes : 0);
  }

  /// Makes those of these blocks that are held the newest, and returns how many they are.
  std::uint32_t renew(store::Extent extent);
  /// Gives out memory for the contents of some blocks, mostly in a row. The caller may fill it
  /// while others use this object, and hands it back through `keep` or `take_back`.
  void lend(std::span<std::byte*> buffers);
  void take_back(std::span<std::byte* const> buffers);
  /// Makes these blocks the newest, and drops the oldest to make room. One that is held already
  /// keeps what it has. Written blocks come with a buffer each, and others with none.
  void keep(store::Extent extent, store::BlockKind kind, std::span<std::byte* const> buffers = {});
  void drop(store::Extent extent);
  /// Copies in a block that for_each has shown, as the newest. It drops none.
  void restore(const Block& block);

  /// From the oldest to the newest.
  void for_each(const std::function<void(const Block&)>& visit) const;

 private:
  struct Held;
  using WriteOrder = std::list<Held>;

  /// Blocks in a row, so that a run of writes seldom changes the tree.
  struct Group {
    static constexpr std::uint32_t size = 8;

    bool holds(std::uint32_t index) const { return (held >> index & 1) != 0; }

    std::uint32_t held = 0;  ///< A bit for each
    std::array<WriteOrder::iterator, size> blocks;
  };
  /// By the `place_of` their first block.
  using Groups = std::map<std::uint64_t, Group>;

  struct Held {
    Groups::iterator group;
    std::byte* contents = nullptr;
    std::uint32_t index = 0;  ///< Within the group
    store::BlockKind kind = store::BlockKind::unwritten;
  };

  std::size_t cost_of(store::BlockKind kind) const { return cost_of(kind, contents_bytes_); }
  /// Calls `visit` for each that is held, in ascending order. It may remove that block.
  template <typename Visit>
  void visit_within(store::Extent extent, Visit visit);
  /// Keep, once there is room.
  void insert(store::Extent extent, store::BlockKind kind, std::span<std::byte* const> buffers);
  void add(Groups::iterator group, std::uint32_t index, store::BlockKind kind, std::byte* contents);
  void remove(WriteOrder::iterator block);
  void free_buffers_of(Buffer& slab);

  std::size_t contents_bytes_;
  std::uint64_t used_bytes_ = 0;
  Groups groups_;
  WriteOrder order_;        ///< The oldest first
  WriteOrder spare_nodes_;  ///< To be used again

  std::vector<Buffer> slabs_;
  /// First in, first out, so that buffers that lie in a row stay in that order.
  std::deque<std::byte*> free_buffers_;
  std::size_t lent_buffers_ = 0;
};

}  // namespace furrow::drive
