#pragma once

// All the states of a crash point, and how many there are.

#include "crashtest/search/order.hpp"

namespace furrow::crashtest {

/// How many states visit_all would give; or, if that is more than `most`, any number that is.
double count_visits(StateSpace& space, crash::Point point, double most);

/// For a point whose visits have been counted, and are few enough to list each unit's in memory.
bool visit_all(StateSpace& space, crash::Point point, const Visitor& visit);

struct StateCount {
  double states = 0;
  bool is_exact = false;  ///< If not, there are no more than that
};

/// Of the whole recording. It is exact if that takes no more than a moment.
StateCount count_states(StateSpace& space);

}  // namespace furrow::crashtest
