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
  /// It stands for several commands, within one region. Unless it is certain to end as each of them
  /// would, it fails having done nothing: so where a zone would refuse it or change its state.
  bool merged = false;
};

/// For blocks that are in range. The result of an append is where it landed.
Outcome place(Namespace& ns, const Placement& placement, ChangeContext& context);

}  // namespace furrow::drive::io
