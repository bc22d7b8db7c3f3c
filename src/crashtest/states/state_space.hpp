#pragma once

#include <optional>

#include "crash/choices.hpp"
#include "crashtest/states/fingerprints.hpp"
#include "crashtest/states/state.hpp"

namespace furrow::crashtest {

/// The states of the whole drive, at one crash point after another. Going from one point to the
/// next costs what happened between them.
class StateSpace {
 public:
  /// The first two outlive it.
  StateSpace(const Recording& recording, const Fingerprints& fingerprints,
             crash::Liberties allowed);

  const Recording& recording() const { return recording_; }
  const Fingerprints& fingerprints() const { return fingerprints_; }

  void move_to(crash::Point point);
  /// The units that have more than one state at this point.
  const std::map<UnitIndex, crash::Choices>& open_units() const { return open_; }
  crash::Choices choices(UnitIndex unit) const {
    return {recording_.units[unit].history, point_, allowed_};
  }
  /// Every unit keeps as little as it may, but for those that must give their resources to others.
  State least_kept() const;

  /// These move to the state's point. The first is the same for states that a check cannot tell
  /// apart, and nothing if the limits on zones are broken. It trusts each unit's state.
  std::optional<std::uint64_t> fingerprint(const State& state);
  /// For any state at all. Nothing if it cannot be; the liberties may be more than are allowed.
  std::optional<crash::Liberties> needs(const State& state);
  bool allows(const State& state);

 private:
  struct Totals {
    std::uint64_t hash = 0;
    std::vector<std::pair<std::int64_t, std::int64_t>> active_and_zrwas;  ///< For each namespace
  };

  void replace(Totals& totals, UnitIndex unit, const Fingerprints::Summary& before,
               const Fingerprints::Summary& after) const;
  bool fits(const Totals& totals, std::size_t name_space) const;
  Totals totals_of(const State& state) const;
  void update(UnitIndex unit);

  const Recording& recording_;
  const Fingerprints& fingerprints_;
  crash::Liberties allowed_;
  crash::Point point_ = 0;
  std::map<UnitIndex, crash::Choices> open_;
  /// With everything kept.
  std::vector<Fingerprints::Summary> summaries_;
  Totals totals_;
};

}  // namespace furrow::crashtest
