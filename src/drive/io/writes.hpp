#pragma once

// The parts of Write and Zone Append that merging shares.

#include "drive/io/io.hpp"

namespace furrow::drive::io {

/// All that is checked before the zone is looked at.
Outcome check_write(const Job& job);
/// Counts one that has succeeded, for the SMART log.
void count_write(const Job& job);

}  // namespace furrow::drive::io
