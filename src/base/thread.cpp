#include "base/thread.hpp"

#include <fmt/core.h>
#include <pthread.h>

#include <csignal>
#include <system_error>
#include <utility>

#include "base/error.hpp"
#include "base/pinned.hpp"

namespace furrow {
namespace {

/// A new thread inherits the mask, and so has no moment without it.
class SignalsBlocked : Pinned {
 public:
  SignalsBlocked() {
    sigset_t blocked;
    ::sigfillset(&blocked);
    // A fault that is blocked kills the process without running its handler.
    for (const int fault : {SIGBUS, SIGFPE, SIGILL, SIGSEGV, SIGSYS, SIGTRAP})
      ::sigdelset(&blocked, fault);
    ::pthread_sigmask(SIG_SETMASK, &blocked, &before_);
  }
  ~SignalsBlocked() { ::pthread_sigmask(SIG_SETMASK, &before_, nullptr); }

 private:
  sigset_t before_{};
};

}  // namespace

std::thread start_thread(const char* name, std::function<void()> body) {
  const SignalsBlocked blocked;
  try {
    std::thread thread(std::move(body));
    ::pthread_setname_np(thread.native_handle(), name);
    return thread;
  } catch (const std::system_error& error) {
    throw Error(fmt::format("cannot start a thread: {}", error.what()));
  }
}

}  // namespace furrow
