#pragma once

#include "store/disk.hpp"
#include "store/region.hpp"

namespace furrow::store {

/// Fills `regions` from the image, finishes whatever a crash interrupted, and marks the image as in
/// use, with an empty journal. Throws Error; damage is found before anything is written.
void recover(Disk& disk, RegionTable& regions);

}  // namespace furrow::store
