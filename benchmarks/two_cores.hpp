#pragma once

// What the programs that measure between two cores share.

#include <fmt/core.h>
#include <sched.h>

#include <algorithm>
#include <cstdio>
#include <span>
#include <string_view>

#include "base/error.hpp"

namespace furrow {

inline void move_to_core(std::size_t core) {
  cpu_set_t cores{};
  CPU_SET(core, &cores);
  if (::sched_setaffinity(0, sizeof cores, &cores) != 0) {
    throw_errno(fmt::format("cannot run on core {}", core));
  }
}

/// Calls `measure` with the arguments, of which `usage` names one in each word. Returns the exit
/// status.
inline int run_program(std::span<char*> words, std::string_view usage,
                       void (*measure)(std::span<char*>)) try {
  if (std::ssize(words) != std::ranges::count(usage, ' ') + 2) {
    throw Error(fmt::format("give {}", usage));
  }
  measure(words.subspan(1));
  return 0;
} catch (const std::exception& error) {
  static_cast<void>(std::fputs(error.what(), stderr));
  static_cast<void>(std::fputs("\n", stderr));
  return 1;
}

}  // namespace furrow
