#include "base/unique_fd.hpp"

#include <fcntl.h>

#include <cerrno>

namespace furrow {

int UniqueFd::move_up(int fd) {
  const int moved = ::fcntl(fd, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
  const int cause = errno;
  ::close(fd);
  errno = cause;
  return moved;
}

StandardStreamGuard::StandardStreamGuard() {
  for (int& placeholder : placeholders_) {
    const int lowest_free = ::open("/", O_PATH | O_CLOEXEC);
    if (lowest_free > STDERR_FILENO) {
      ::close(lowest_free);
      return;
    }
    placeholder = lowest_free;
  }
}

StandardStreamGuard::~StandardStreamGuard() {
  const int cause = errno;
  for (const int placeholder : placeholders_) {
    if (placeholder >= 0) ::close(placeholder);
  }
  errno = cause;
}

}  // namespace furrow
