#pragma once

#include <cstdint>
#include <vector>

#include "model/model.hpp"
#include "model/step.hpp"
#include "profile/profile.hpp"

namespace furrow::model {

struct Scenario {
  profile::Profile profile;
  bool on_disk = false;  ///< Only then may a step close the image
  std::vector<Step> steps;
};

/// A small drive, and steps aimed at the edges of the states that the earlier ones lead to.
Scenario random_scenario(std::uint64_t seed, std::size_t steps);

/// The host's buffer for a step, as the drive now stands: its data, or room for the drive's.
Buffer buffer_for(const Step& step, const Model& model);

}  // namespace furrow::model
