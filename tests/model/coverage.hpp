#pragma once

#include "model/trial.hpp"

namespace furrow::model {

/// Every status that each command can get and every transition that it can cause.
Sightings expected_sightings();

}  // namespace furrow::model
