#include "crashtest/states/state_space.hpp"

#include <utility>

namespace furrow::crashtest {

using Summary = Fingerprints::Summary;

StateSpace::StateSpace(const Recording& recording, const Fingerprints& fingerprints,
                       crash::Liberties allowed)
    : recording_(recording),
      fingerprints_(fingerprints),
      allowed_(allowed),
      summaries_(recording.units.size()) {
  totals_.active_and_zrwas.resize(recording.namespaces.size());
  for (UnitIndex unit = 0; unit < summaries_.size(); ++unit) update(unit);
}

void StateSpace::move_to(crash::Point point) {
  if (point == point_) return;
  const crash::Point before = std::exchange(point_, point);
  for (const UnitIndex unit : recording_.units_changed_between(before, point)) update(unit);
}

void StateSpace::update(UnitIndex unit) {
  const crash::Choices now = choices(unit);
  const Summary summary = fingerprints_.summarize(unit, now.all_kept());
  replace(totals_, unit, std::exchange(summaries_[unit], summary), summary);
  if (now.is_fixed()) {
    open_.erase(unit);
  } else {
    open_.insert_or_assign(unit, now);
  }
}

void StateSpace::replace(Totals& totals, UnitIndex unit, const Summary& before,
                         const Summary& after) const {
  totals.hash += after.hash - before.hash;
  auto& [active, zrwas] = totals.active_and_zrwas[recording_.units[unit].name_space];
  active += (after.is_active ? 1 : 0) - (before.is_active ? 1 : 0);
  zrwas += (after.has_zrwa ? 1 : 0) - (before.has_zrwa ? 1 : 0);
}

// No zone is open after a power-on, so that limit cannot be broken (ZNS 1.1 §2.1.1.3).
bool StateSpace::fits(const Totals& totals, std::size_t name_space) const {
  const std::optional<zns::Geometry>& geometry = recording_.namespaces[name_space].geometry;
  const auto [active, zrwas] = totals.active_and_zrwas[name_space];
  return !geometry || (zrwas <= geometry->zrwa_count &&
                       (geometry->max_active == 0 || active <= geometry->max_active));
}

StateSpace::Totals StateSpace::totals_of(const State& state) const {
  Totals totals = totals_;
  for (const auto& [unit, departure] : state.departures) {
    replace(totals, unit, summaries_[unit], fingerprints_.summarize(unit, departure));
  }
  return totals;
}

State StateSpace::least_kept() const {
  State state{point_};
  for (const auto& [unit, open] : open_) {
    if (crash::UnitState least = open.least_kept(); least != open.all_kept())
      state.departures.emplace_hint(state.departures.end(), unit, std::move(least));
  }
  Totals totals = totals_of(state);
  std::erase_if(state.departures, [&](const auto& entry) {
    const auto& [unit, departure] = entry;
    if (fits(totals, recording_.units[unit].name_space)) return false;
    const Summary least = fingerprints_.summarize(unit, departure);
    const Summary& all = summaries_[unit];
    const bool frees = (least.is_active && !all.is_active) || (least.has_zrwa && !all.has_zrwa);
    if (frees) replace(totals, unit, least, all);
    return frees;
  });
  return state;
}

std::optional<std::uint64_t> StateSpace::fingerprint(const State& state) {
  move_to(state.point);
  const Totals totals = totals_of(state);
  for (std::size_t name_space = 0; name_space < recording_.namespaces.size(); ++name_space) {
    if (!fits(totals, name_space)) return std::nullopt;
  }
  return Dice({totals.hash, recording_.points[point_].output_bytes}).next();
}

std::optional<crash::Liberties> StateSpace::needs(const State& state) {
  if (state.point > recording_.last_point()) return std::nullopt;
  move_to(state.point);
  crash::Liberties all;
  for (const auto& [unit, departure] : state.departures) {
    const auto needed = unit < summaries_.size() ? choices(unit).needs(departure) : std::nullopt;
    if (!needed) return std::nullopt;
    all.add(*needed);
  }
  return fingerprint(state) ? std::optional(all) : std::nullopt;
}

bool StateSpace::allows(const State& state) {
  const std::optional<crash::Liberties> needed = needs(state);
  return needed && allowed_.includes(*needed);
}

}  // namespace furrow::crashtest
