#pragma once

#include <filesystem>
#include <set>
#include <string>

#include "model/scenario.hpp"

namespace furrow::model {

/// What the real drive was seen to do, as "write: Zone Is Full (1/B9h)" or "open: empty -> closed".
using Sightings = std::set<std::string>;

std::string sighting(std::string_view verb, Status status);
std::string sighting(std::string_view verb, ZoneState from, ZoneState to);

/// Takes each step on the model and on a real drive made from `real_profile`, and compares the
/// outcomes, then every descriptor; after a restart and at the end, every block too. Returns the
/// first disagreement, or nothing. `image` is overwritten if the scenario is on disk.
std::string first_disagreement(const Scenario& scenario, const profile::Profile& real_profile,
                               const std::filesystem::path& image, Sightings& sightings);

}  // namespace furrow::model
