#pragma once

#include <string>
#include <string_view>

#include "furrow/error.hpp"  // IWYU pragma: export

namespace furrow {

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
