#pragma once

// The write operation that Write, Append, Write Zeroes, Write Uncorrectable and Copy share
// (TP 4076b §2.1.1.2.1.1).

#include "drive/io/io.hpp"

namespace furrow::drive::io {

struct Placement {
  nvme::Lba lba = 0;  ///< For an append, its zone's first block
  std::uint32_t blocks = 0;
  Payload payload;
  bool append = false;
  const Protection* remap = nullptr;  ///< Gives appended blocks their reference tags
  /// The command is known to fail, with no block written. It must still pass the zone's rules, and
  /// still causes its implicit flush (TP 4076b §5.TBD.3).
  Outcome known_failure;
};

/// Counts blocks that a command has written to a namespace without zones.
inline void count_conventional(const Media& media, Extent extent) {
  const std::uint64_t bytes = std::uint64_t{extent.blocks} * media.format().block_bytes;
  nvme::WriteTotals& written = *Attribution::current().effects->written;
  written.host_bytes += bytes;
  written.flash_bytes += bytes;
}

/// For blocks that are in range. The result of an append is where it landed.
Outcome place(Namespace& ns, const Placement& placement);

}  // namespace furrow::drive::io
