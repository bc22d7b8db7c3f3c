#pragma once

// The order in which states come. One may come several times, or break the limits on zones: the
// visitor sorts that out. Each function stops when the visitor returns false, and then does too.

#include <functional>

#include "crashtest/states/state_space.hpp"

namespace furrow::crashtest {

/// It must leave the space at the state's point.
using Visitor = std::function<bool(const State&)>;

/// The crash points in sweeps from the first to the last, each between those before it. So a search
/// that is cut short has looked all over the run, and neighbours still differ by little.
std::vector<std::vector<crash::Point>> sweeps_of(const Recording& recording);

/// At every point: all kept, none kept, and each with one zone or block behind or ahead.
bool visit_first_round(StateSpace& space, const Visitor& visit);

/// Ever more states of each point, at random, and all of them once those are few enough.
bool widen(StateSpace& space, std::uint64_t seed, const Visitor& visit);

}  // namespace furrow::crashtest
