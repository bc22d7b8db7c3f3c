#pragma once

#include "drive/common/cut_terms.hpp"
#include "drive/ns/name_space.hpp"

namespace furrow::drive {

/// As lose_cache, but leaves one of the states that `crash` allows under the terms.
Outcome take_liberties(Namespace& ns, const CutTerms& terms, const IoPause& pause);

}  // namespace furrow::drive
