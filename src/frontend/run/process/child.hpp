#pragma once

#include <linux/filter.h>

#include <csignal>
#include <optional>
#include <string>
#include <vector>

#include "base/error.hpp"
#include "base/pinned.hpp"
#include "base/unique_fd.hpp"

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
};

/// The program's first process, for which this one stands in: signals sent here go on to it, and
/// when a terminal stops it, this one stops too. Its orphans are adopted. Any other thread of this
/// process must block signals.
class Child : Pinned {
 public:
  /// Throws ExecError, or an Error that says why no program can be supervised here.
  Child(const Program& program, std::vector<sock_filter> filter);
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

 private:
  void shake_hands(const UniqueFd& channel, const std::string& name);
  void forward(int signal, bool from_kernel);
  void reap();
  void kill_and_reap();

  pid_t id_ = -1;
  UniqueFd signals_;
  UniqueFd listener_;
  std::optional<int> status_;
  bool told_to_leave_ = false;
};

}  // namespace furrow::run
