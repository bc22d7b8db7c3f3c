#include "crashtest/search/enumeration.hpp"

#include <algorithm>
#include <cmath>
#include <unordered_set>

namespace furrow::crashtest {
namespace {

using crash::Choices;
using crash::UnitState;
using crash::Version;

/// Lists the states of one unit.
class UnitEnumeration {
 public:
  UnitEnumeration(const StateSpace& space, UnitIndex unit, const Choices& choices)
      : fingerprints_(space.fingerprints()), unit_(unit), choices_(choices) {}

  double count(double most) const {
    double total = 0;
    for_each_position([&](const UnitState& position) {
      double states = choices_.can_finish(position) ? 2 : 1;
      for_each_free_block(position, [&](const FreeBlock& free) {
        states *= static_cast<double>(free.versions.size());
        return states <= most;
      });
      total += states;
      return total <= most;
    });
    return total;
  }

  std::vector<UnitState> list() const {
    std::vector<UnitState> all;
    for_each_position([&](const UnitState& position) {
      std::vector<FreeBlock> blocks;
      for_each_free_block(position, [&](const FreeBlock& free) {
        blocks.push_back(free);
        return true;
      });
      add_states(all, position, blocks);
      return true;
    });
    return all;
  }

 private:
  struct FreeBlock {
    std::uint64_t block = 0;
    std::vector<Version> versions;
  };

  template <typename Visit>
  void for_each_position(Visit visit) const {
    for (std::uint64_t number = choices_.positions(); number-- > 0;) {
      const std::optional<UnitState> position = choices_.at_position(number);
      if (position && !choices_.is_covered_by_later(*position) && !visit(*position)) return;
    }
  }

  /// A block that is written with the same data again and again has no choice to make.
  template <typename Visit>
  void for_each_free_block(const UnitState& position, Visit visit) const {
    choices_.for_each_free(position, [&](const Choices::FreeBlocks& free) {
      if (free.versions.size() == 2 && content(free.first, free.end, free.versions[0]) ==
                                           content(free.first, free.end, free.versions[1])) {
        return true;
      }
      for (std::uint64_t block = free.first; block < free.end; ++block) {
        FreeBlock distinct{block};
        std::unordered_set<std::uint64_t> contents;
        for (const Version version : free.versions) {
          if (contents.insert(content(block, block + 1, version)).second)
            distinct.versions.push_back(version);
        }
        if (distinct.versions.size() > 1 && !visit(distinct)) return false;
      }
      return true;
    });
  }

  std::uint64_t content(std::uint64_t first, std::uint64_t end, Version version) const {
    return fingerprints_.of_blocks(unit_, {first, end, version});
  }

  void add_states(std::vector<UnitState>& all, UnitState state,
                  std::span<const FreeBlock> blocks) const {
    if (blocks.empty()) {
      if (!choices_.keeps_enough(state) && !keeps_same_block(state)) return;
      all.push_back(state);
      state.finished = true;
      if (choices_.can_finish(state)) all.push_back(state);
      return;
    }
    for (const Version version : blocks.front().versions) {
      choices_.history().set_version(state,
                                     {blocks.front().block, blocks.front().block + 1, version});
      add_states(all, state, blocks.subspan(1));
    }
  }

  /// For a torn write that has lost every block: gives it back one that looks the same either way.
  bool keeps_same_block(UnitState& state) const {
    const crash::History& history = choices_.history();
    const Version torn = state.kept + 1;
    return !choices_.for_each_free(UnitState(state), [&](const Choices::FreeBlocks& free) {
      if (std::ranges::count(free.versions, torn) == 0) return true;
      for (std::uint64_t block = free.first; block < free.end; ++block) {
        const Version held = history.version_at(state, block).version;
        if (content(block, block + 1, held) != content(block, block + 1, torn)) continue;
        history.set_version(state, {block, block + 1, torn});
        return false;
      }
      return true;
    });
  }

  const Fingerprints& fingerprints_;
  UnitIndex unit_;
  const Choices& choices_;
};

/// Each position, times two values for each block of each write that is not durable.
double bound_states(StateSpace& space) {
  constexpr double largest = 1e300;
  const Recording& recording = space.recording();
  std::vector<std::vector<double>> free_blocks(recording.units.size(), {0});
  for (UnitIndex unit = 0; unit < free_blocks.size(); ++unit) {
    const crash::History& history = recording.units[unit].history;
    for (std::size_t index = 0; const crash::Change& change : history.changes()) {
      const std::uint64_t blocks = history.is_random_write(index++) ? change.end - change.first : 0;
      free_blocks[unit].push_back(free_blocks[unit].back() + static_cast<double>(blocks));
    }
  }
  double total = 0;
  for (crash::Point point = 0; point <= recording.last_point() && total < largest; ++point) {
    space.move_to(point);
    double states = 1;
    for (const auto& [unit, choices] : space.open_units()) {
      const crash::History& history = choices.history();
      states *= static_cast<double>(choices.positions()) * (choices.may_finish() ? 2 : 1) *
                std::exp2(free_blocks[unit][history.executed_by(point)] -
                          free_blocks[unit][history.durable_by(point)]);
    }
    total += states;
  }
  return std::min(total, largest);
}

}  // namespace

double count_visits(StateSpace& space, crash::Point point, double most) {
  space.move_to(point);
  double states = 1;
  for (const auto& [unit, choices] : space.open_units()) {
    states *= UnitEnumeration(space, unit, choices).count(most / states);
    if (states > most) break;
  }
  return states;
}

bool visit_all(StateSpace& space, crash::Point point, const Visitor& visit) {
  struct Digit {
    UnitIndex unit = 0;
    std::vector<UnitState> states;
    std::size_t place = 0;
  };

  space.move_to(point);
  State state{point};
  std::vector<Digit> digits;
  for (const auto& [unit, choices] : space.open_units()) {
    digits.push_back({unit, UnitEnumeration(space, unit, choices).list()});
    state.departures[unit] = digits.back().states.front();
  }
  const auto advances = [&](Digit& digit) {
    digit.place = (digit.place + 1) % digit.states.size();
    state.departures[digit.unit] = digit.states[digit.place];
    return digit.place != 0;
  };
  do {
    if (!visit(state)) return false;
  } while (std::ranges::any_of(digits, advances));
  return true;
}

StateCount count_states(StateSpace& space) {
  constexpr double most_visits = 200'000;
  const crash::Point last = space.recording().last_point();
  double visits = 0;
  for (crash::Point point = 0; point <= last; ++point) {
    visits += count_visits(space, point, most_visits - visits);
    if (visits > most_visits) return {bound_states(space)};
  }
  std::unordered_set<std::uint64_t> seen;
  for (crash::Point point = 0; point <= last; ++point) {
    visit_all(space, point, [&](const State& state) {
      if (const auto fingerprint = space.fingerprint(state)) seen.insert(*fingerprint);
      return true;
    });
  }
  return {static_cast<double>(seen.size()), true};
}

}  // namespace furrow::crashtest
