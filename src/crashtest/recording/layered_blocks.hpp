#pragma once

// Reading blocks of which some are in a BlockFile, and the rest in a store below.

#include "crashtest/recording/block_file.hpp"
#include "store/store.hpp"

namespace furrow::crashtest {

/// Where blocks in a row are.
struct Source {
  std::uint32_t blocks = 0;
  bool is_below = false;
  store::BlockKind kind = store::BlockKind::unwritten;
  std::uint64_t data = 0;  ///< If they are written, these are offsets in the file
  std::uint64_t metadata = 0;

  /// For a write of `count` blocks, whose metadata follows all its data.
  static Source of_write(std::uint64_t offset, std::uint64_t count, store::BlockKind kind,
                         const store::BlockFormat& format) {
    return {static_cast<std::uint32_t>(count), false, kind, offset,
            offset + count * format.block_bytes};
  }

  Source part(std::uint64_t first, std::uint64_t count, const store::BlockFormat& format) const {
    return {static_cast<std::uint32_t>(count), is_below, kind, data + first * format.block_bytes,
            metadata + first * format.metadata_bytes};
  }
};

inline store::Extent after(store::Extent extent, std::uint32_t blocks) {
  return {extent.region, extent.first + blocks, extent.blocks - blocks};
}

/// `locate` gives the Source that an extent begins with. Only unwritten runs are followed from one
/// to the next: callers ask whether a whole zone is unwritten, and not how far its data goes.
template <typename Locate>
store::Run first_layered_run(const store::Reader& below, store::Extent extent, Locate locate) {
  store::Run all;
  while (extent.blocks != 0) {
    const Source source = locate(extent);
    const store::Run run = source.is_below
                               ? below.first_run({extent.region, extent.first, source.blocks})
                               : store::Run{source.kind, source.blocks};
    if (run.kind != store::BlockKind::unwritten) return all.blocks == 0 ? run : all;
    all.blocks += run.blocks;
    extent = after(extent, run.blocks);
  }
  return all;
}

/// How many more blocks of the extent are allocated than in `below`, modulo 2^64. A null `below`
/// has none. It looks only at those that have changed.
template <typename Locate>
std::uint64_t allocated_above(const store::Reader* below, store::Extent extent, Locate locate) {
  std::uint64_t more = 0;
  while (extent.blocks != 0) {
    const Source source = locate(extent);
    store::Extent hidden{extent.region, extent.first, source.is_below ? 0 : source.blocks};
    if (source.kind != store::BlockKind::unwritten) more += hidden.blocks;
    while (below != nullptr && hidden.blocks != 0) {
      const store::Run run = below->first_run(hidden);
      if (run.kind != store::BlockKind::unwritten) more -= run.blocks;
      hidden = after(hidden, run.blocks);
    }
    extent = after(extent, source.blocks);
  }
  return more;
}

template <typename Locate>
std::error_code read_layered(const store::Reader& below, const BlockFile& file,
                             const store::BlockFormat& format, store::Extent extent,
                             MutableBytes data, MutableBytes metadata, Locate locate) {
  while (extent.blocks != 0) {
    const Source source = locate(extent);
    const MutableBytes some_data = data.first(std::size_t{source.blocks} * format.block_bytes);
    const MutableBytes some_metadata = metadata.first(
        std::min(metadata.size(), std::size_t{source.blocks} * format.metadata_bytes));
    std::error_code error;
    if (source.is_below) {
      error = below.read({extent.region, extent.first, source.blocks}, some_data, some_metadata);
    } else if (source.kind == store::BlockKind::written) {
      error = file.read(source.data, some_data);
      if (!error) error = file.read(source.metadata, some_metadata);
    } else {
      zero_bytes(some_data);
      zero_bytes(some_metadata);
    }
    if (error) return error;
    data = data.subspan(some_data.size());
    metadata = metadata.subspan(some_metadata.size());
    extent = after(extent, source.blocks);
  }
  return {};
}

}  // namespace furrow::crashtest
