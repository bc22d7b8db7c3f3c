#pragma once

#include <sys/eventfd.h>

#include "base/error.hpp"
#include "base/unique_fd.hpp"

namespace furrow {

/// Lets any thread make a descriptor readable, to wake the one that polls it.
class FdWaker {
 public:
  /// Throws Error.
  FdWaker() : fd_(::eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK)) {
    if (!fd_) throw_errno("cannot create an eventfd");
  }

  int fd() const { return fd_.get(); }
  void wake() const { ::eventfd_write(fd(), 1); }
  void clear() const {
    eventfd_t wakes = 0;
    ::eventfd_read(fd(), &wakes);
  }

 private:
  UniqueFd fd_;
};

}  // namespace furrow
