#pragma once

#include <functional>

#include "crashtest/states/state_space.hpp"

namespace furrow::crashtest {

/// From a state that fails, one that loses as little as it can, as early as it can, and still does.
/// `fails` is given only states that are allowed; to cut the work short, it says that none fails.
State shrink(StateSpace& space, State state, const std::function<bool(const State&)>& fails);

}  // namespace furrow::crashtest
