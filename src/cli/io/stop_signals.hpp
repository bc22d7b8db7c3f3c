#pragma once

#include <sys/signalfd.h>

#include <chrono>
#include <csignal>

#include "base/clock.hpp"
#include "base/error.hpp"
#include "base/unique_fd.hpp"

namespace furrow::cli {

/// Holds SIGINT and SIGTERM back from its making on, in this thread and in those that it starts.
class StopSignals {
 public:
  /// With `at_hangup` SIGHUP counts too, unless it is ignored, as under nohup.
  explicit StopSignals(bool at_hangup = false) {
    sigemptyset(&signals_);
    sigaddset(&signals_, SIGINT);
    sigaddset(&signals_, SIGTERM);
    struct sigaction on_hangup{};
    sigaction(SIGHUP, nullptr, &on_hangup);
    if (at_hangup && on_hangup.sa_handler != SIG_IGN) sigaddset(&signals_, SIGHUP);
    pthread_sigmask(SIG_BLOCK, &signals_, nullptr);
  }

  /// Whether one came within `patience`.
  bool wait_for(Duration patience) const {
    const auto seconds = std::chrono::floor<std::chrono::seconds>(patience);
    const timespec limit{seconds.count(), std::chrono::nanoseconds(patience - seconds).count()};
    return sigtimedwait(&signals_, nullptr, &limit) > 0;
  }

  /// It is readable from when one comes until wait_for takes it. Throws Error.
  UniqueFd open_descriptor() const {
    UniqueFd descriptor(signalfd(-1, &signals_, SFD_CLOEXEC));
    if (!descriptor) throw_errno("cannot watch for signals");
    return descriptor;
  }

 private:
  sigset_t signals_{};
};

}  // namespace furrow::cli
