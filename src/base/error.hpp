#pragma once

#include <stdexcept>
#include <string>
#include <string_view>

namespace furrow {

/// An operation failed. The message names the cause, for a person to read.
class Error : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// The request itself is wrong, whatever state the drive is in.
class UsageError : public Error {
 public:
  using Error::Error;
};

/// Throws an Error of `what` and the description of errno.
[[noreturn]] void throw_errno(std::string_view what);

[[noreturn]] void invariant_broken(const char* invariant, const char* file, int line);

/// Ends the process on a bug, in every build: going on could damage an image.
inline void ensure(bool holds, const char* invariant, const char* file = __builtin_FILE(),
                   int line = __builtin_LINE()) {
  if (!holds) [[unlikely]] {
    invariant_broken(invariant, file, line);
  }
}

}  // namespace furrow
