#pragma once

#include <cstdint>
#include <functional>
#include <iosfwd>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "furrow/drive.hpp"

namespace furrow {

/// Runs a workload once, and then shows a check every state in which a power cut could have left
/// the drive. It is `furrow crashtest` with functions in place of commands.
struct CrashTest {
  std::string settings;  ///< The flags of `furrow create`
  std::string image;     ///< Or an image to start from, which is never changed

  /// Optional. What it leaves is durable.
  std::function<void(Drive& drive)> setup;
  /// It writes to `acknowledged` what it would have told its users by then.
  std::function<void(Drive& drive, std::ostream& acknowledged)> workload;
  /// Gets a private copy of one state, after a power-on, and what had been acknowledged before the
  /// cut. It returns what is wrong, or nothing. An exception is a failure too.
  std::function<std::string(Drive& drive, std::string_view acknowledged)> check;

  std::string allow = "lose,tear,reorder,undo";  ///< Of those four, and "finish"
  /// Without either limit, the search ends after 60 s, but not before its first round is done.
  std::optional<Duration> time_limit;
  std::optional<std::uint64_t> max_states;
  std::uint64_t seed = 0;                ///< Of the order of the search
  std::optional<std::uint64_t> reorder;  ///< Of the order of commands that are in flight together
  bool keep_going = false;               ///< Past the first failure
  std::string state;                     ///< The id of the only state to check
  std::string save;                      ///< A folder in which to keep each failure as an image
  std::uint64_t max_recording_bytes = std::uint64_t{16} << 30;
};

/// The failing states of one cause, told by the one of them that loses least.
struct CrashFailure {
  std::string id;
  std::uint64_t states = 0;
  std::uint64_t after_command = 0;  ///< How many I/O commands had been sent
  std::vector<std::string> needs;   ///< Liberties
  std::vector<std::string> lost;    ///< Commands, in words
  std::vector<std::string> kept;    ///< Those after the first that was lost
  std::string acknowledged;
  std::string output;  ///< What the check returned or threw
  std::string image;   ///< Where it was saved, if it was
};

struct CrashReport {
  std::uint64_t commands = 0;
  /// How many distinct states there are. Unless `states_are_exact`, there may be fewer.
  double states = 0;
  bool states_are_exact = false;
  std::uint64_t checked = 0;
  bool exhaustive = false;
  double seconds = 0;
  std::vector<CrashFailure> failures;
  std::string text;  ///< All of it, in words

  bool passed() const { return failures.empty(); }
};

/// The functions are called on this thread. What `setup` or `workload` throws passes through. A
/// check that fails on the final state, with nothing lost, has found no crash bug: that throws
/// Error.
FURROW_API CrashReport run_crash_test(const CrashTest& test);

/// Prints its text.
FURROW_API std::ostream& operator<<(std::ostream& stream, const CrashReport& report);

}  // namespace furrow
