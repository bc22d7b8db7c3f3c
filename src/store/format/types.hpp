#pragma once

// The store's vocabulary. It knows regions of blocks, and nothing of zones or NVMe.

#include <array>
#include <cstdint>
#include <string>
#include <vector>

#include "base/bytes.hpp"
#include "base/uuid.hpp"

namespace furrow::store {

using RegionIndex = std::uint32_t;

/// What an image is cut into, for life. A region is a zone, or a slice of a conventional namespace.
struct Shape {
  std::uint32_t regions = 0;
  std::uint64_t region_bytes = 0;     ///< Of data, without metadata; a multiple of 512
  std::uint32_t extension_bytes = 0;  ///< For each region
  /// Conventional: an overwrite that loses power need not be whole. Otherwise it is.
  bool in_place = false;
  /// 0 lets the store choose. Tests make these small, to wrap them often.
  std::uint32_t journal_entries = 0;
  std::uint64_t spill_bytes = 0;
};

/// What Format NVM can change.
struct BlockFormat {
  static constexpr std::uint16_t max_metadata_bytes = 64;

  std::uint32_t block_bytes = 4096;  ///< 512 or 4096
  std::uint16_t metadata_bytes = 0;
  std::uint8_t protection_type = 0;  ///< Only kept, as is protection_first
  bool protection_first = false;

  bool operator==(const BlockFormat&) const = default;
};

/// Everything that a new image is made from.
struct Blueprint {
  Uuid uuid{};
  Shape shape;
  BlockFormat format;
  std::string profile;  ///< Only kept
};

/// Kept for each region, in step with its blocks. All zeros in a region never used.
using RegionState = std::array<std::byte, 32>;
/// Kept for the whole image. All zeros at first.
using Notes = std::array<std::byte, 256>;

/// What recovery found in the journal and could not use. No sync is known to have covered it.
struct Losses {
  struct Changes {
    RegionIndex region = 0;
    std::uint64_t count = 0;
  };

  std::vector<Changes> changes;  ///< The latest of each region that lost some
  std::uint32_t unreadable_entries = 0;
};

enum class BlockKind : std::uint8_t { unwritten, written, uncorrectable, zeroes };

/// Blocks in a row, within one region.
struct Extent {
  RegionIndex region = 0;
  std::uint32_t first = 0;
  std::uint32_t blocks = 0;
};

/// Blocks in a row of one kind.
struct Run {
  BlockKind kind = BlockKind::unwritten;
  std::uint32_t blocks = 0;
};

}  // namespace furrow::store
