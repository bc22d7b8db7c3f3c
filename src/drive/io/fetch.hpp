#pragma once

// The read operation that Read, Compare, Verify and Copy share (ZNS 1.1 §2.1.1.2.1.2).

#include "drive/io/io.hpp"

namespace furrow::drive::io {

/// Whether the zones allow these blocks, which are in range, to be read at all.
Outcome check_readable(Namespace& ns, nvme::Lba lba, std::uint32_t blocks);

/// Reads blocks that have passed check_readable, and checks their protection information.
/// They are the command's from its `first` on.
Outcome fetch(const Job& job, nvme::Lba lba, std::uint32_t blocks, Blocks into,
              const Protection& protection, std::uint32_t first = 0);

}  // namespace furrow::drive::io
