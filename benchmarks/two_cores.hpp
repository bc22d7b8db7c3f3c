#pragma once

// What the programs that measure between two cores share.

#include <fmt/core.h>
#include <sched.h>

#include <algorithm>
#include <charconv>
#include <cstdio>
#include <span>
#include <string_view>

#include "base/error.hpp"

namespace furrow {

inline std::size_t parse_number(std::string_view text) {
  std::size_t number = 0;
  const auto [end, error] = std::from_chars(text.begin(), text.end(), number);
  if (error != std::errc{} || end != text.end()) {
    throw Error(fmt::format("'{}' is not a whole number", text));
  }
  return number;
}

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
