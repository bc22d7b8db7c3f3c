#pragma once

#include <span>

#include "store/format/types.hpp"

namespace furrow::drive {

using store::BlockKind;
using store::Extent;
using store::RegionIndex;
using store::RegionState;

/// Blocks in memory, with their data in one place and their metadata in another.
struct Blocks {
  MutableBytes data;
  MutableBytes metadata;
};

/// What a write puts on the media.
struct Payload {
  BlockKind kind = BlockKind::written;
  Blocks blocks;                  ///< If written. Without data, it is zeros with the metadata given
  std::span<const Bytes> pieces;  ///< In place of `blocks`: the data of merged commands
  std::uint64_t later_cost = 0;   ///< See VolatileCache::before_change
};

}  // namespace furrow::drive
