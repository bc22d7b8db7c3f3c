#pragma once

#include <utility>
#include <vector>

#include "drive/ns/name_space.hpp"

namespace furrow::drive {

/// Gives blocks their old contents at a power cut. Those in a row go back as one change, since each
/// change can cost a call of the file system. It does nothing after the image's first error.
class BlockRestorer {
 public:
  /// `outcome` gets that error, and counts the blocks that are lost.
  BlockRestorer(Namespace& ns, const ChangeContext& context, Outcome& outcome)
      : ns_(ns), media_(ns.media()), context_(context), outcome_(outcome) {}

  /// Within a region, this and `keep` come in the order of their blocks.
  void restore(LockedRegion& region, Extent extent, BlockKind kind, Bytes data = {},
               Bytes metadata = {});
  /// For a block that stays, and was unwritten at the last flush.
  void keep(const LockedRegion& region, Extent block);
  /// After the last of a region.
  void write_pending(LockedRegion& region);

 private:
  /// A change that is being put together.
  struct Pending {
    Extent extent;
    BlockKind kind = BlockKind::unwritten;
    Buffer data;
    Buffer metadata;
    std::uint64_t lost = 0;
    std::vector<std::pair<Extent, Buffer>> kept;  ///< Within the extent, to be written again
    std::size_t kept_bytes = 0;
  };

  /// False, having done nothing, if `next` cannot be given `kind` by the same change.
  bool extend_pending(const LockedRegion& region, Extent next, BlockKind kind);
  void write(LockedRegion& region, Extent extent, const Payload& payload);

  Namespace& ns_;
  Media& media_;
  const ChangeContext& context_;
  Outcome& outcome_;
  Pending pending_;
};

}  // namespace furrow::drive
