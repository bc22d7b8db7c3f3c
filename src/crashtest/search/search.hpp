#pragma once

#include <functional>
#include <optional>

#include "base/clock.hpp"
#include "crashtest/search/report.hpp"

namespace furrow::crashtest {

struct SearchOptions {
  /// Each takes some 40 bytes to remember.
  static constexpr std::uint64_t most_states = 50'000'000;
  /// Failures of further causes are counted, and not told.
  static constexpr std::size_t most_causes = 100;

  crash::Liberties allowed = crash::default_liberties;
  /// Without either limit, the search ends after 60 s, but not before its first round is done.
  std::optional<Duration> time_limit;
  std::uint64_t max_states = most_states;
  std::uint64_t seed = 0;
  bool keep_going = false;
  /// Checks this state alone, whatever liberties it needs.
  std::optional<State> only;
  /// Called after each verdict.
  std::function<void(const Coverage&)> on_progress;
};

/// Has `checker` judge the states of the recording, each once, in an order that depends only on the
/// seed. Throws UsageError if there is no such state as `only`, and whatever the checker throws.
Report search(const Recording& recording, Checker& checker, const SearchOptions& options);

}  // namespace furrow::crashtest
