#pragma once

#include <string>
#include <vector>

#include "crash/liberties.hpp"
#include "crashtest/search/checker.hpp"

namespace furrow::crashtest {

/// The failing states of one cause, told by the one of them that loses least.
struct Failure {
  State state;
  std::uint64_t states = 1;
  /// How many I/O commands had been sent. They are numbered from 1.
  std::uint32_t after_command = 0;
  crash::Liberties needs;
  /// In words, a line for each command or run of like ones.
  std::vector<std::string> lost;
  std::vector<std::string> kept;  ///< Those after the first that was lost
  std::string moment;             ///< "during command 4, a write of 1 block at block 0 of zone 2"
  Verdict verdict;
};

/// How far a search has come.
struct Coverage {
  std::uint32_t commands = 0;
  std::uint32_t points = 0;
  /// How many distinct pairs of drive state and output there are, or else a number that is no less.
  double states = 0;
  bool states_are_exact = false;
  std::uint64_t checked = 0;
  std::uint64_t failed = 0;
  bool first_round_done = false;
  double seconds = 0;
};

struct Report {
  enum class Ending : std::uint8_t {
    exhausted,  ///< Every state has been checked
    failure,
    time,
    state_limit,
    one_state,  ///< SearchOptions::only has been checked
    interrupt,
    /// The check fails on the final state with nothing lost, so nothing else was tried.
    check_is_broken,
  };

  Ending ending{};
  Coverage coverage;
  crash::Liberties allowed;
  std::vector<Failure> failures;
  Verdict final_verdict;  ///< For check_is_broken

  bool is_exhaustive() const { return ending == Ending::exhausted; }
};

/// For people, in lines that are safe to print, with no line break after the last.
std::string describe(const Recording& recording, const Failure& failure);
/// The same for how much was covered, and why the search ended.
std::string summarize(const Report& report);

}  // namespace furrow::crashtest
