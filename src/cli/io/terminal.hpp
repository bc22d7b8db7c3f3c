#pragma once

#include <cstddef>
#include <string>
#include <string_view>
#include <vector>

namespace furrow::cli {

using Lines = std::vector<std::string>;

enum class Colour : unsigned char { plain, grey, red, green, yellow, blue, magenta, cyan };

/// What standard output can show.
struct Terminal {
  bool interactive = false;  ///< It is a terminal whose cursor can be moved
  bool colour = false;
  bool unicode = false;
  std::size_t columns = 80;
  std::size_t rows = 40;

  /// From the terminal itself, and from TERM, NO_COLOR, COLUMNS, LINES and the locale.
  static Terminal detect();

  std::string paint(Colour wanted, std::string_view text) const;
  /// `width` columns, of which `fraction` are filled. Only 0 looks empty and only 1 looks full.
  std::string bar(double fraction, std::size_t width) const;
};

/// Adds a paragraph of ASCII to `lines`, broken so that it stays within `columns`.
class Flow {
 public:
  Flow(Lines& lines, std::size_t columns, std::size_t indent = 0)
      : lines_(lines), columns_(columns), indent_(indent) {}

  void add_words(std::string_view text);
  /// An entry of a legend, kept on one line. `mark` is anything two columns wide.
  void add_key(std::string_view mark, std::string_view meaning);

 private:
  void add(std::string_view piece, std::size_t width, std::size_t gap);

  Lines& lines_;
  std::size_t columns_;
  std::size_t indent_;
  std::size_t column_ = 0;
};

/// "40,704"
std::string grouped(unsigned long long number);

}  // namespace furrow::cli
