#pragma once

#include "store/disk.hpp"
#include "store/region.hpp"
#include "store/store.hpp"

namespace furrow::store {

/// Fills `regions` from the image, finishes whatever a crash interrupted, and marks the image as in
/// use, with an empty journal. An older version becomes the current one. Throws Error; damage is
/// found before anything is written. `loaded` is called between the reading and the writing.
Losses recover(Disk& disk, const Header& header, RegionTable& regions,
               const std::function<void()>& loaded);

/// Sees an image's blueprint, notes and region states as recovered, before anything is written.
/// It refuses the image by throwing.
using Vetter = std::function<void(const Store&)>;
std::unique_ptr<Store> open_vetted(std::unique_ptr<File> file, const Vetter& vet);

}  // namespace furrow::store
