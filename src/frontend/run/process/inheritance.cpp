#include "frontend/run/process/inheritance.hpp"

#include <sys/prctl.h>

namespace furrow::run {

Inheritance Inheritance::current() {
  Inheritance now;
  ::pthread_sigmask(SIG_BLOCK, nullptr, &now.signal_mask);
  struct sigaction on_child{};
  ::sigaction(SIGCHLD, nullptr, &on_child);
  now.ignores_child_signal = on_child.sa_handler == SIG_IGN;
  ::getrlimit(RLIMIT_NOFILE, &now.descriptors);
  now.timer_slack = static_cast<unsigned long>(::prctl(PR_GET_TIMERSLACK));
  return now;
}

void Inheritance::restore() const {
  ::prctl(PR_SET_TIMERSLACK, timer_slack);
  ::setrlimit(RLIMIT_NOFILE, &descriptors);
  std::signal(SIGCHLD, ignores_child_signal ? SIG_IGN : SIG_DFL);
  ::sigprocmask(SIG_SETMASK, &signal_mask, nullptr);
}

}  // namespace furrow::run
