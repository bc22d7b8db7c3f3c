#include "crashtest/search/shrink.hpp"

#include <algorithm>

namespace furrow::crashtest {
namespace {

using crash::Choices;
using crash::UnitState;
using crash::Version;

class Shrinker {
 public:
  Shrinker(StateSpace& space, State state, const std::function<bool(const State&)>& fails)
      : space_(space), fails_(fails), best_(without_empty_departures(std::move(state))) {}

  State run() {
    drop_units();
    move_earlier();
    for (const UnitIndex unit : units()) shrink_unit(unit);
    drop_units();
    move_earlier();
    for (auto& [unit, departure] : best_.departures) departure = choices(unit).simplest(departure);
    best_ = without_empty_departures(std::move(best_));
    prefer_plain_crash();
    return best_;
  }

 private:
  std::vector<UnitIndex> units() const {
    std::vector<UnitIndex> all(best_.departures.size());
    std::ranges::transform(best_.departures, all.begin(),
                           [](const auto& each) { return each.first; });
    return all;
  }

  Choices choices(UnitIndex unit) {
    space_.move_to(best_.point);
    return space_.choices(unit);
  }

  UnitState departure_of(UnitIndex unit) {
    const auto found = best_.departures.find(unit);
    return found != best_.departures.end() ? found->second : choices(unit).all_kept();
  }

  State without_empty_departures(State state) const {
    std::erase_if(state.departures, [&](const auto& entry) {
      const crash::History& history = space_.recording().units[entry.first].history;
      return entry.second == UnitState{.kept = history.executed_by(state.point)};
    });
    return state;
  }

  bool adopt(State state) {
    state = without_empty_departures(std::move(state));
    if (state == best_ || !space_.allows(state) || !fails_(state)) return false;
    best_ = std::move(state);
    return true;
  }

  bool adopt(UnitIndex unit, UnitState departure) {
    State state = best_;
    state.departures[unit] = std::move(departure);
    return adopt(std::move(state));
  }

  /// Tries to do without ever smaller parts of `items`, as delta debugging does.
  template <typename Item, typename Adopt>
  static void drop_items(std::vector<Item> items, Adopt adopts) {
    for (std::size_t size = items.size(); size != 0; size = size == 1 ? 0 : divide_up(size, 2)) {
      for (std::size_t first = 0; first < items.size();) {
        std::vector<Item> rest = items;
        const auto from = rest.begin() + static_cast<std::ptrdiff_t>(first);
        rest.erase(from, from + static_cast<std::ptrdiff_t>(std::min(size, rest.size() - first)));
        if (adopts(rest)) {
          items = std::move(rest);
        } else {
          first += size;
        }
      }
    }
  }

  void drop_units() {
    drop_items(units(), [&](const std::vector<UnitIndex>& rest) {
      State state{best_.point};
      for (const UnitIndex unit : rest) state.departures.emplace(unit, departure_of(unit));
      return adopt(std::move(state));
    });
  }

  /// The same losses at the earliest point at which they matter, so that the report is short.
  void move_earlier() {
    for (crash::Point first = 0, end = best_.point; !best_.departures.empty() && first < end;) {
      State state = best_;
      state.point = first + (end - first) / 2;
      for (auto& [unit, departure] : state.departures) {
        const crash::History& history = space_.recording().units[unit].history;
        const Version executed = history.executed_by(state.point);
        if (departure.kept >= executed) {
          departure = {executed, false, 0, departure.exceptions, departure.finished};
        }
      }
      const crash::Point point = state.point;
      if (adopt(std::move(state))) {
        end = point;
      } else {
        first = point + 1;
      }
    }
  }

  bool adopt_prefix(UnitIndex unit, Version kept) {
    std::optional<UnitState> whole = choices(unit).keeping(kept);
    if (whole) whole->finished = departure_of(unit).finished;
    return whole && adopt(unit, std::move(*whole));
  }

  void shrink_unit(UnitIndex unit) {
    UnitState unfinished = departure_of(unit);
    unfinished.finished = false;
    adopt(unit, std::move(unfinished));

    // A command that is lost whole is the simpler story, and needs no `tear`.
    const UnitState before = departure_of(unit);
    if (!before.torn || !adopt_prefix(unit, before.kept + 1)) adopt_prefix(unit, before.kept);

    if (const UnitState now = departure_of(unit); !now.torn && now == with_only_prefix(unit, now)) {
      lengthen_prefix(unit);
    } else {
      drop_exceptions(unit);
    }
  }

  UnitState with_only_prefix(UnitIndex unit, const UnitState& state) {
    UnitState plain = choices(unit).keeping(state.kept).value_or(UnitState{});
    plain.finished = state.finished;
    return plain;
  }

  void lengthen_prefix(UnitIndex unit) {
    Version failing = departure_of(unit).kept;
    Version passing = choices(unit).all_kept().kept;
    // To lose only the last change is the commonest answer, and a bisection can miss it.
    if (passing > failing + 1 && adopt_prefix(unit, passing - 1)) return;
    while (failing + 1 < passing) {
      const Version middle = failing + (passing - failing) / 2;
      (adopt_prefix(unit, middle) ? failing : passing) = middle;
    }
  }

  void drop_exceptions(UnitIndex unit) {
    UnitState state = choices(unit).with_longest_prefix(departure_of(unit));
    if (!choices(unit).allows(state)) return;
    best_.departures[unit] = state;

    constexpr std::uint64_t most_pieces = 16;
    std::vector<crash::VersionRun> pieces;
    for (const crash::VersionRun& run : state.exceptions) {
      const std::uint64_t step = divide_up(run.end - run.first, most_pieces);
      for (std::uint64_t block = run.first; block < run.end; block += step) {
        pieces.push_back({block, std::min(block + step, run.end), run.version});
      }
    }
    drop_items(std::move(pieces), [&](const std::vector<crash::VersionRun>& rest) {
      state.exceptions = rest;
      return adopt(unit, state);
    });
  }

  /// To lose the last commands looks just like a cut before them, unless they were acknowledged.
  void prefer_plain_crash() {
    const std::vector<CrashPoint>& points = space_.recording().points;
    const std::optional<std::uint64_t> fingerprint = space_.fingerprint(best_);
    for (crash::Point point = best_.point + 1;
         point-- > 0 && points[point].output_bytes == points[best_.point].output_bytes;) {
      if (space_.fingerprint(State{point}) != fingerprint) continue;
      best_ = State{point};
      return;
    }
  }

  StateSpace& space_;
  const std::function<bool(const State&)>& fails_;
  State best_;
};

}  // namespace

State shrink(StateSpace& space, State state, const std::function<bool(const State&)>& fails) {
  return Shrinker(space, std::move(state), fails).run();
}

}  // namespace furrow::crashtest
