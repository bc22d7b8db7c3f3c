// The order of a unit's changes: what each needs, and from when it stays. history_blocks.cpp has
// what they do to blocks.

#include "crash/history.hpp"

#include <algorithm>

namespace furrow::crash {
namespace {

using nvme::ZoneState;
using zns::Zone;

ZoneState state_after_power_cut(const Zone& zone) {
  return is_active(zone.state) ? ZoneState::closed : zone.state;
}

bool differ_in_more_than_advice(const Zone& one, const Zone& other) {
  constexpr auto advice = nvme::attribute::finish_recommended | nvme::attribute::reset_recommended;
  return state_after_power_cut(one) != state_after_power_cut(other) ||
         one.write_pointer != other.write_pointer || one.capacity_lost != other.capacity_lost ||
         ((one.attributes ^ other.attributes) & ~advice) != 0;
}

template <typename Range, typename PointOf>
Version count_by(const Range& range, Point point, PointOf point_of) {
  return static_cast<Version>(std::ranges::upper_bound(range, point, {}, point_of) - range.begin());
}

}  // namespace

History::History(std::optional<zns::Geometry> geometry, const Zone& before,
                 std::vector<Change> changes)
    : geometry_(geometry), before_(before), changes_(std::move(changes)), facts_(changes_.size()) {
  classify();
  find_requirements();

  std::size_t entries = 0;
  Version start = 0;
  for (Version kept = 0; kept <= changes_.size(); ++kept) {
    if (kept < changes_.size() && changes_[kept].kind != Change::Kind::reset) continue;
    index_generation(start, kept, entries);
    start = kept + 1;
  }
}

bool History::differ(const Zone& one, const Zone& other) {
  return differ_in_more_than_advice(one, other) || one.attributes != other.attributes ||
         one.limit != other.limit;
}

void History::classify() {
  positions_.push_back(0);
  for (Version index = 0; index < changes_.size(); ++index) {
    const Change& change = changes_[index];
    const Zone& before = zone_after(index);
    Facts& facts = facts_[index];
    if (change.kind == Change::Kind::write) {
      facts.random_write =
          change.command != 0 &&
          (!is_zoned() || (before.has_zrwa() && change.first >= before.write_pointer));
      facts.loss =
          facts.random_write && pointer_moved_by(index) == 0 ? Loss::still_write : Loss::write;
    } else {
      const bool only_advises = change.kind == Change::Kind::set_state &&
                                !differ_in_more_than_advice(before, change.zone);
      facts.loss = only_advises ? Loss::advice : Loss::management;
    }
    by_loss_[static_cast<std::size_t>(facts.loss)].push_back(index + 1);
    positions_.push_back(positions_.back() + 1 + tear_steps(index));
  }
}

void History::find_requirements() {
  // The changes that gave the ZRWA its places so far. A durable write needs the first from which
  // it can be reached, and no more (TP 4076b §5.TBD).
  std::vector<Version> places;
  if (before_.has_zrwa()) places.push_back(0);
  for (Version index = 0; index < changes_.size(); ++index) {
    const Change& change = changes_[index];
    const Zone& before = zone_after(index);
    if (!before.has_zrwa() || change.zone.write_pointer < before.write_pointer) places.clear();
    if (change.zone.has_zrwa() && (places.empty() || pointer_moved_by(index) != 0)) {
      places.push_back(index + 1);
    }

    Version needed = is_random_write(index) ? 0 : index + 1;
    if (is_random_write(index) && !places.empty()) {
      const auto reach = [&](Version kept) { return window_of({.kept = kept}).end; };
      needed = *std::ranges::lower_bound(places, std::min(change.end, reach(index + 1)), {}, reach);
    }
    if (needed == 0) continue;
    facts_[needed - 1].required = std::min(facts_[needed - 1].required, change.durable);
  }

  Point required = no_point;
  for (std::size_t index = changes_.size(); index-- > 0;) {
    facts_[index].required = required = std::min(required, facts_[index].required);
    if (!is_random_write(index)) changes_[index].durable = required;
  }
  Point all_durable = 0;
  for (Version index = 0; index < changes_.size(); ++index) {
    const Point durable = changes_[index].durable;
    if (is_random_write(index) && durable < all_durable) early_writes_.push_back(index + 1);
    facts_[index].all_durable = all_durable = std::max(all_durable, durable);
    facts_[index].required = std::min(facts_[index].required, all_durable);
  }
}

std::uint32_t History::pointer_moved_by(std::size_t change) const {
  const std::uint32_t after = changes_[change].zone.write_pointer;
  return after - std::min(after, zone_after(static_cast<Version>(change)).write_pointer);
}

Zone History::zone_of(const UnitState& state) const {
  Zone zone = zone_after(state.kept);
  if (!state.torn || !is_zoned()) return zone;
  if (zone.state == ZoneState::empty) zone.since = changes_[state.kept].zone.since;
  zone.state = ZoneState::closed;
  zone.write_pointer += state.advance;
  return zone;
}

bool History::continues_command(std::size_t change) const {
  return change != 0 && change < changes_.size() && changes_[change].command != 0 &&
         changes_[change].command == changes_[change - 1].command;
}

std::uint32_t History::tear_steps(std::size_t change) const {
  const Change& torn = changes_[change];
  const bool has_zrwa = geometry_ && zone_after(static_cast<Version>(change)).has_zrwa();
  const std::uint32_t moves = pointer_moved_by(change) / (has_zrwa ? geometry_->granularity : 1);
  // The whole of an implicit flush may happen without the write's blocks (TP 4076b §5.TBD.3).
  if (is_random_write(change)) return moves + (torn.end - torn.first > 1 ? 1 : 0);
  return torn.command == 0 || moves == 0 ? 0 : moves - 1;
}

std::uint32_t History::advance_at_step(std::size_t change, std::uint32_t step) const {
  if (!geometry_) return 0;
  if (!zone_after(static_cast<Version>(change)).has_zrwa()) return step;
  const bool begins_in_place =
      is_random_write(change) && changes_[change].end - changes_[change].first > 1;
  return (step - (begins_in_place ? 1 : 0)) * geometry_->granularity;
}

Version History::kept_at_position(std::uint64_t position) const {
  return static_cast<Version>(std::ranges::upper_bound(positions_, position) - positions_.begin()) -
         1;
}

Version History::executed_by(Point point) const {
  return count_by(changes_, point, &Change::executed);
}

Version History::durable_by(Point point) const {
  return count_by(facts_, point, &Facts::all_durable);
}

Version History::required_by(Point point) const {
  return count_by(facts_, point, &Facts::required);
}

Version History::last_completed(Loss loss, Point point) const {
  const std::vector<Version>& all = by_loss_[static_cast<std::size_t>(loss)];
  for (auto each = std::ranges::upper_bound(all, executed_by(point)); each != all.begin();) {
    const Change& change = changes_[*--each - 1];
    // A durable write stays though the prefix ends before it, so that loses nothing of it.
    const bool stays = is_random_write(*each - 1) && change.durable <= point;
    if (change.completed <= point && !stays) return *each;
    if (*each <= required_by(point)) break;
  }
  return 0;
}

std::span<const Version> History::early_writes_from(std::size_t change) const {
  return {std::ranges::upper_bound(early_writes_, change), early_writes_.end()};
}

}  // namespace furrow::crash
