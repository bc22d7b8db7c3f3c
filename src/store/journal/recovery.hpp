#pragma once

#include "store/journal/disk.hpp"
#include "store/journal/region.hpp"

namespace furrow::store {

/// Fills `regions` from the image, finishes whatever a crash interrupted, and marks the image as in
/// use, with an empty journal. An older version becomes the current one. Throws Error; damage is
/// found before anything is written. `loaded` is called between the reading and the writing.
Losses recover(Disk& disk, const Header& header, RegionTable& regions,
               const std::function<void()>& loaded);

}  // namespace furrow::store
