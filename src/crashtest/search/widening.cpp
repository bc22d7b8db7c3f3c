#include <algorithm>

#include "crashtest/search/enumeration.hpp"

namespace furrow::crashtest {
namespace {

/// Most bugs need a few things to go wrong together, and the rest to go right. A state drawn evenly
/// from millions is hardly ever like that, so most draws take a few steps from an end.
State draw_state(const StateSpace& space, crash::Point point, Dice& dice) {
  const auto& open = space.open_units();
  if (dice.chance(0.2)) {
    State state{point};
    for (const auto& [unit, choices] : open) state.departures.emplace(unit, choices.draw(dice));
    return state;
  }
  State state = dice.chance(0.3) ? space.least_kept() : State{point};
  auto entry = open.end();
  do {
    if (entry == open.end() || dice.chance(0.7))
      entry = std::next(open.begin(), static_cast<std::ptrdiff_t>(dice.below(open.size())));
    const auto& [unit, choices] = *entry;
    choices.vary(state.departures.try_emplace(unit, choices.all_kept()).first->second, dice);
  } while (dice.chance(0.6));
  return state;
}

}  // namespace

bool widen(StateSpace& space, std::uint64_t seed, const Visitor& visit) {
  std::vector<crash::Point> points;
  for (const std::vector<crash::Point>& sweep : sweeps_of(space.recording())) {
    points.insert(points.end(), sweep.begin(), sweep.end());
  }
  for (std::uint64_t draws = 2; !points.empty(); draws *= 2) {
    std::vector<crash::Point> unfinished;
    for (const crash::Point point : points) {
      const double few = 4 * static_cast<double>(draws);
      if (count_visits(space, point, few) <= few) {
        if (!visit_all(space, point, visit)) return false;
        continue;
      }
      unfinished.push_back(point);
      Dice dice({seed, point, draws});
      for (std::uint64_t draw = 0; draw < draws; ++draw) {
        if (!visit(draw_state(space, point, dice))) return false;
      }
    }
    points = std::move(unfinished);
  }
  return true;
}

}  // namespace furrow::crashtest
