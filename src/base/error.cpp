#include "base/error.hpp"

#include <fmt/core.h>

#include <cerrno>
#include <cstdlib>
#include <system_error>

namespace furrow {

void throw_errno(std::string_view what) {
  const int code = errno;
  throw Error(fmt::format("{}: {}", what, std::generic_category().message(code)));
}

void invariant_broken(const char* invariant, const char* file, int line) {
  fmt::print(stderr, "furrow: bug at {}:{}: expected that {}\n", file, line, invariant);
  std::abort();
}

}  // namespace furrow
