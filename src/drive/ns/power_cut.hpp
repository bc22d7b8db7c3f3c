#pragma once

#include "drive/ns/loss_chooser.hpp"
#include "drive/ns/name_space.hpp"

namespace furrow::drive {

/// Takes back what the namespace's volatile cache loses, with all I/O paused. The result is the
/// number of blocks lost. It does not put zones in their initial states.
Outcome lose_cache(Namespace& ns, LossChooser& chooser, const IoPause& pause);

}  // namespace furrow::drive
