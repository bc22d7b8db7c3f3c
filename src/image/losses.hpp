#pragma once

#include <string>
#include <vector>

#include "store/store.hpp"

namespace furrow::image {

/// What recovery found in the image's journal and could not keep, as warnings.
std::vector<std::string> describe_losses(const store::Store& image);

}  // namespace furrow::image
