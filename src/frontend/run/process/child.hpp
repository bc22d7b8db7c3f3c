#pragma once

#include <linux/filter.h>

#include <array>
#include <csignal>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "base/error.hpp"
#include "base/pinned.hpp"
#include "base/unique_fd.hpp"
#include "frontend/run/process/inheritance.hpp"

namespace furrow::run {

/// The program could not be executed.
class ExecError : public Error {
 public:
  ExecError(const std::string& message, int status) : Error(message), exit_status(status) {}
  int exit_status;  ///< As a shell's: 127 if it was not found, and otherwise 126
};

struct Program {
  std::vector<std::string> words;      ///< The first is sought in PATH
  std::vector<std::string> variables;  ///< "NAME=VALUE" sets one, and "NAME" takes it away
  /// If the words only have a shell run this. Where that is plain, it is spared the shell.
  std::string command;
};

/// What become a program's standard input, output and error.
using StandardStreams = std::array<int, 3>;

/// What is the same for each program that one supervisor starts.
struct LaunchSettings {
  std::vector<sock_filter> filter;
  Inheritance inheritance;
  /// This process's children from before the first program. Each is dropped when it is reaped.
  std::set<pid_t> strangers;
  bool can_supervise = false;  ///< One program has shown that
};

/// The program's first process. Its orphans are adopted. Any other thread of this process must
/// block signals.
class Child : Pinned {
 public:
  /// With `own_streams` it leads a session of its own. Without, this process stands in for it:
  /// signals sent here go on to it, and when a terminal stops it, this one stops too.
  ///
  /// Throws ExecError, or an Error that says why no program can be supervised here.
  Child(const Program& program, LaunchSettings& settings,
        const std::optional<StandardStreams>& own_streams);
  /// Kills the program if it is still running.
  ~Child();

  UniqueFd take_listener() { return std::move(listener_); }
  /// Readable when handle_signals has work.
  int signal_fd() const { return signals_.get(); }
  void handle_signals();

  /// As waitpid gave it, once the program has ended.
  std::optional<int> status() const { return status_; }
  /// Whether a signal has since asked this process not to wait for the program's orphans.
  bool is_told_to_leave() const { return told_to_leave_; }
  /// For one with a session of its own: kills it and its adopted orphans. That makes more orphans,
  /// so call it until the listener hangs up.
  void kill_all() const;

 private:
  void shake_hands(const UniqueFd& channel, const std::string& name);
  void check_access() const;
  void forward(int signal, bool from_kernel);
  void reap();
  void kill_and_reap();

  LaunchSettings& settings_;
  bool stands_in_;
  pid_t id_ = -1;
  UniqueFd signals_;
  UniqueFd listener_;
  std::optional<int> status_;
  bool told_to_leave_ = false;
};

}  // namespace furrow::run
