#pragma once

#include <vector>

#include "store/file/file.hpp"
#include "store/format/types.hpp"

namespace furrow::store {

/// The kind of each block of a region, in two bits. Blocks written in order take no memory.
class BlockMap {
 public:
  BlockMap() = default;
  /// From what `saved` gave. Bits for blocks outside `dense` to `used_end` are ignored.
  BlockMap(std::uint32_t dense, std::uint32_t used_end, Bytes saved);

  /// How many blocks at the start are all written.
  std::uint32_t dense() const { return dense_; }
  /// No block from here on has been anything but unwritten.
  std::uint32_t used_end() const { return used_end_; }
  /// How many blocks are of any kind but unwritten.
  std::uint32_t allocated() const { return allocated_; }

  /// The run that begins at `first`, no longer than `blocks`.
  Run first_run(std::uint32_t first, std::uint32_t blocks) const;
  bool any(BlockKind kind, std::uint32_t first, std::uint32_t blocks) const;
  void set(std::uint32_t first, std::uint32_t blocks, BlockKind kind);

  /// The part of the whole map that `dense` and `used_end` leave untold.
  static Range saved_range(std::uint32_t dense, std::uint32_t used_end);
  Bytes saved() const;

 private:
  void ensure_consistent() const;
  std::uint32_t count_allocated(std::uint32_t first, std::uint32_t end) const;
  void fill(std::uint32_t first, std::uint32_t end, BlockKind kind);
  /// The first block from `first` on that is not of `kind`, or `end`. Both lie within the words.
  std::uint32_t run_end(std::uint32_t first, std::uint32_t end, BlockKind kind) const;

  std::uint32_t dense_ = 0;
  std::uint32_t used_end_ = 0;
  /// Empty while dense_ equals used_end_. Otherwise they cover at least the blocks between the two.
  std::vector<std::uint64_t> words_;
  std::uint32_t first_word_ = 0;
  std::uint32_t allocated_ = 0;
};

}  // namespace furrow::store
