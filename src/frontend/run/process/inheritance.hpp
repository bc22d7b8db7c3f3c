#pragma once

#include <sys/resource.h>

#include <csignal>

namespace furrow::run {

/// What a new process inherits, and a supervisor changes for itself.
struct Inheritance {
  /// As the calling thread has them now.
  static Inheritance current();
  /// Makes them the calling thread's. It is safe after a fork.
  void restore() const;

  sigset_t signal_mask{};
  bool ignores_child_signal = false;
  rlimit descriptors{};
  unsigned long timer_slack = 0;
};

}  // namespace furrow::run
