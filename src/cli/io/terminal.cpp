#include "cli/io/terminal.hpp"

#include <fmt/core.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <cstdlib>

#include "base/text.hpp"

namespace furrow::cli {
namespace {

std::string_view environment(const char* name) {
  const char* value = std::getenv(name);
  return value == nullptr ? "" : value;
}

bool locale_is_utf8() {
  for (const char* name : {"LC_ALL", "LC_CTYPE", "LANG"}) {
    const std::string locale = lowercase(environment(name));
    if (!locale.empty()) return locale.find("utf") != std::string::npos;
  }
  return false;
}

/// What the terminal says comes first, since a variable does not follow a resized window.
std::size_t extent(std::size_t reported, const char* variable, std::size_t otherwise) {
  if (reported != 0) return reported;
  const std::string_view text = environment(variable);
  unsigned short given = 0;
  std::from_chars(text.data(), text.data() + text.size(), given);
  return given == 0 ? otherwise : given;
}

}  // namespace

Terminal Terminal::detect() {
  Terminal terminal;
  terminal.interactive = ::isatty(STDOUT_FILENO) != 0 && environment("TERM") != "dumb";
  terminal.colour = terminal.interactive && environment("NO_COLOR").empty();
  terminal.unicode = locale_is_utf8();
  winsize size{};
  ::ioctl(STDOUT_FILENO, TIOCGWINSZ, &size);
  terminal.columns = extent(size.ws_col, "COLUMNS", terminal.columns);
  terminal.rows = extent(size.ws_row, "LINES", terminal.rows);
  return terminal;
}

std::string Terminal::paint(Colour wanted, std::string_view text) const {
  if (!colour || wanted == Colour::plain) return std::string(text);
  constexpr std::array codes = {0, 90, 31, 32, 33, 34, 35, 36};
  return fmt::format("\x1b[{}m{}\x1b[0m", codes.at(static_cast<std::size_t>(wanted)), text);
}

std::string Terminal::bar(double fraction, std::size_t width) const {
  const auto exact = static_cast<std::size_t>(std::min(fraction, 1.0) * static_cast<double>(width));
  const std::size_t filled = fraction > 0 ? std::max<std::size_t>(exact, 1) : 0;
  std::string text;
  for (std::size_t column = 0; column < width; ++column) {
    text += column < filled ? (unicode ? "█" : "#") : (unicode ? "·" : ".");
  }
  return text;
}

void Flow::add_words(std::string_view text) {
  for (std::size_t start = 0; start < text.size();) {
    const std::size_t end = std::min(text.find(' ', start), text.size());
    add(text.substr(start, end - start), end - start, 1);
    start = end + 1;
  }
}

void Flow::add_key(std::string_view mark, std::string_view meaning) {
  add(fmt::format("{} {}", mark, meaning), 3 + meaning.size(), 3);
}

void Flow::add(std::string_view piece, std::size_t width, std::size_t gap) {
  if (column_ == 0 || column_ + gap + width > columns_) {
    lines_.emplace_back();
    column_ = 0;
    gap = indent_;
  }
  lines_.back().append(gap, ' ').append(piece);
  column_ += gap + width;
}

std::string grouped(unsigned long long number) {
  if (number < 1000) return std::to_string(number);
  return fmt::format("{},{:03}", grouped(number / 1000), number % 1000);
}

}  // namespace furrow::cli
