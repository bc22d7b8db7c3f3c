#include <algorithm>
#include <bit>

#include "crashtest/search/order.hpp"

namespace furrow::crashtest {
namespace {

using crash::Choices;
using crash::UnitState;

/// Of one long write, whose blocks are much alike. Widening takes the rest.
constexpr std::uint64_t most_blocks_in_a_row = 256;

/// The states of one point that are one step from keeping all, or from keeping none.
class FirstRound {
 public:
  FirstRound(StateSpace& space, crash::Point point, const Visitor& visit)
      : space_(space), visit_(visit), all_{point} {
    space.move_to(point);
    none_ = space.least_kept();
  }

  bool visit_ends() { return visit_(all_) && visit_(none_); }

  bool visit_zones() {
    return each_unit([&](UnitIndex unit, const Choices& choices) {
      const UnitState all = choices.all_kept();
      const UnitState least = choices.least_kept();
      return vary(all_, unit, least) && vary(none_, unit, all) &&
             vary(all_, unit, choices.keeping(all.kept - 1)) &&
             vary(none_, unit, choices.keeping(least.kept + 1));
    });
  }

  bool visit_tears() {
    return each_unit([&](UnitIndex unit, const Choices& choices) {
      const std::uint64_t last = choices.positions() - 1;
      if (last == 0) return true;
      const std::uint64_t steps = choices.history().tear_steps(choices.all_kept().kept - 1);
      return vary(all_, unit, choices.at_position(last - 1)) &&
             vary(all_, unit, choices.at_position(last - std::min(last, steps))) &&
             vary(none_, unit, choices.at_position(1));
    });
  }

  bool visit_finishes() {
    return each_unit([&](UnitIndex unit, const Choices& choices) {
      const auto finished = [&](UnitState state) {
        state.finished = true;
        return choices.can_finish(state) ? std::optional(state) : std::nullopt;
      };
      return vary(all_, unit, finished(choices.all_kept())) &&
             vary(none_, unit, finished(choices.least_kept()));
    });
  }

  bool visit_blocks() {
    return each_unit([&](UnitIndex unit, const Choices& choices) {
      return vary_blocks(all_, unit, choices, choices.all_kept()) &&
             vary_blocks(none_, unit, choices, choices.least_kept());
    });
  }

 private:
  template <typename Visit>
  bool each_unit(Visit visit) {
    return std::ranges::all_of(space_.open_units(),
                               [&](const auto& open) { return visit(open.first, open.second); });
  }

  /// Visits `base` with one unit in another state, if there is one.
  bool vary(State& base, UnitIndex unit, std::optional<UnitState> other) {
    if (!other) return true;
    auto before = base.departures.extract(unit);
    base.departures.emplace(unit, std::move(*other));
    const bool goes_on = visit_(base);
    base.departures.erase(unit);
    base.departures.insert(std::move(before));
    return goes_on;
  }

  // Each block takes its oldest version and its newest two.
  bool vary_blocks(State& base, UnitIndex unit, const Choices& choices, const UnitState& from) {
    return choices.for_each_free(from, [&](const Choices::FreeBlocks& free) {
      const std::uint64_t count = std::min(free.end - free.first, most_blocks_in_a_row);
      for (std::uint64_t index = 0; index < count; ++index) {
        const std::uint64_t block = free.first + index * (free.end - free.first - 1) /
                                                     std::max<std::uint64_t>(count - 1, 1);
        for (const crash::Version version :
             {free.versions.front(), free.versions.end()[-2], free.versions.back()}) {
          UnitState other = from;
          choices.history().set_version(other, {block, block + 1, version});
          if (other != from && !vary(base, unit, std::move(other))) return false;
        }
      }
      return true;
    });
  }

  StateSpace& space_;
  const Visitor& visit_;
  State all_;
  State none_;
};

}  // namespace

std::vector<std::vector<crash::Point>> sweeps_of(const Recording& recording) {
  constexpr std::size_t first_sweep_points = 32;
  const std::size_t points = recording.points.size();
  // Counted in pairs, since most commands have one point in flight and one after.
  const std::size_t widest = std::bit_ceil(divide_up(points, first_sweep_points));
  std::vector<std::vector<crash::Point>> sweeps(std::bit_width(widest));
  for (crash::Point point = 0; point < points; ++point) {
    const auto fineness = static_cast<std::size_t>(std::countr_zero(point / 2 | widest));
    sweeps[sweeps.size() - 1 - fineness].push_back(point);
  }
  return sweeps;
}

bool visit_first_round(StateSpace& space, const Visitor& visit) {
  using Pass = bool (FirstRound::*)();
  const auto sweeps = sweeps_of(space.recording());
  const auto sweep_with = [&](std::initializer_list<Pass> passes) {
    for (const std::vector<crash::Point>& sweep : sweeps) {
      for (const Pass pass : passes) {
        for (const crash::Point point : sweep) {
          if (!(FirstRound(space, point, visit).*pass)()) return false;
        }
      }
    }
    return true;
  };
  // Blocks come last, for there can be thousands at each point.
  return sweep_with({&FirstRound::visit_ends, &FirstRound::visit_zones, &FirstRound::visit_tears,
                     &FirstRound::visit_finishes}) &&
         sweep_with({&FirstRound::visit_blocks});
}

}  // namespace furrow::crashtest
