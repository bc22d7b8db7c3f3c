#pragma once

#include <unistd.h>

#include <array>
#include <utility>

#include "base/pinned.hpp"

namespace furrow {

/// Owns a file descriptor, which is never one of the standard streams: where those are closed, the
/// kernel hands their numbers out, and whatever the process then printed would go into the file.
class UniqueFd {
 public:
  UniqueFd() = default;
  /// If this comes out empty, errno says why.
  explicit UniqueFd(int fd) : fd_(fd >= 0 && fd <= STDERR_FILENO ? move_up(fd) : fd) {}
  UniqueFd(UniqueFd&& other) noexcept : fd_(std::exchange(other.fd_, -1)) {}
  UniqueFd& operator=(UniqueFd&& other) noexcept {
    std::swap(fd_, other.fd_);
    return *this;
  }
  UniqueFd(const UniqueFd&) = delete;
  UniqueFd& operator=(const UniqueFd&) = delete;
  ~UniqueFd() {
    if (fd_ >= 0) ::close(fd_);
  }

  int get() const { return fd_; }
  explicit operator bool() const { return fd_ >= 0; }

 private:
  static int move_up(int fd);

  int fd_ = -1;
};

/// While it lives, the numbers of closed standard streams are taken by descriptors that can be
/// neither read nor written. So a file cannot have one even for a moment.
class StandardStreamGuard : Pinned {
 public:
  StandardStreamGuard();
  ~StandardStreamGuard();

 private:
  std::array<int, 3> placeholders_{-1, -1, -1};
};

}  // namespace furrow
