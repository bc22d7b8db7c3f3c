#pragma once

// The parts of Write and Zone Append that merging shares.

#include "drive/io/io.hpp"

namespace furrow::drive::io {

/// All that is checked before the zone is looked at. Merging runs it once for writes whose
/// data and Dword 12 are alike, so a check of any other field must be known to `are_alike`.
Outcome check_write(const Job& job);
/// Counts those that have succeeded, for the SMART log. `blocks` is their sum.
void count_writes(const Job& job, std::size_t commands, std::uint64_t blocks);

}  // namespace furrow::drive::io
