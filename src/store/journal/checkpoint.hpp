#pragma once

// The work that writes the region tables. No two of these calls may overlap.

#include "store/journal/disk.hpp"
#include "store/journal/region.hpp"

namespace furrow::store {

/// Writes out the dirty regions, so that no journal entry or spilled block from before the call is
/// needed any more. Changes go on meanwhile. After an error it can be called again.
std::error_code write_checkpoint(Disk& disk, RegionTable& regions, const BlockFormat& format);

/// Resets every region and switches format, all or nothing. No region may be dirty or in use.
std::error_code write_reformat(Disk& disk, RegionTable& regions, const BlockFormat& format,
                               const std::function<RegionState(RegionIndex)>& state_of);

/// Ends a reformat that has begun: rolls it back if it is staged, and forward if it is committed.
/// `records` are those of the table that counts.
std::error_code conclude_reformat(Disk& disk, std::span<const Record> records);

}  // namespace furrow::store
