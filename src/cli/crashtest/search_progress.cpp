#include "cli/crashtest/search_progress.hpp"

#include <fmt/core.h>
#include <unistd.h>

#include <cstdio>
#include <cstdlib>

#include "cli/io/output.hpp"
#include "cli/io/terminal.hpp"

namespace furrow::cli {
namespace {

constexpr double seconds_between_rewrites = 0.1;
constexpr double seconds_between_lines = 5;

bool can_rewrite_errors() {
  const char* kind = std::getenv("TERM");
  return ::isatty(STDERR_FILENO) != 0 && (kind == nullptr || std::string_view(kind) != "dumb");
}

std::string progress_line(const crashtest::Coverage& coverage) {
  const std::string states = coverage.states < 1e9
                                 ? grouped(static_cast<std::uint64_t>(coverage.states))
                                 : fmt::format("{:.1e}", coverage.states);
  return fmt::format("{:.0f} s: checked {} of {}{} states; {} failed", coverage.seconds,
                     grouped(coverage.checked), coverage.states_are_exact ? "" : "at most ", states,
                     grouped(coverage.failed));
}

}  // namespace

SearchProgress::SearchProgress()
    : rewrites_(can_rewrite_errors()), next_seconds_(rewrites_ ? 0 : seconds_between_lines) {}

SearchProgress::~SearchProgress() {
  if (has_line_) std::fputs("\r\033[K", stderr);
}

void SearchProgress::note(const crashtest::Coverage& coverage) {
  if (coverage.seconds < next_seconds_) return;
  next_seconds_ = coverage.seconds + (rewrites_ ? seconds_between_rewrites : seconds_between_lines);
  if (!rewrites_) return tell(progress_line(coverage));
  has_line_ = true;
  std::fprintf(stderr, "\r\033[K%s", progress_line(coverage).c_str());
}

}  // namespace furrow::cli
