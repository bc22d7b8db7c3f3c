#pragma once

#include <optional>
#include <string>

#include "base/pinned.hpp"
#include "crashtest/states/state.hpp"

namespace furrow::crashtest {

/// What the user's check made of one state.
struct Verdict {
  bool passed = true;
  /// These two are only for a failure.
  std::string ending;  ///< Follows "The check", as in "exited with status 1"
  std::string output;  ///< What it printed, as it came: make it printable before it is shown
};

/// Runs the user's check on states, perhaps on several at once.
class Checker : Pinned {
 public:
  virtual ~Checker() = default;

  /// How many states may be begun and not yet finished.
  virtual std::size_t depth() const = 0;
  virtual void begin(const State& state) = 0;
  /// Waits for the verdict on the oldest. Nothing if the user has interrupted the search, after
  /// which there is no other call. Throws Error if the check cannot be run at all.
  virtual std::optional<Verdict> finish() = 0;
  /// For stretches of the search in which no state is new.
  virtual bool is_interrupted() { return false; }
};

}  // namespace furrow::crashtest
