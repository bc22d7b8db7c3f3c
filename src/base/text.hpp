#pragma once

#include <span>
#include <string>
#include <string_view>

#include "base/bytes.hpp"

namespace furrow {

std::string_view trim(std::string_view text);
std::string lowercase(std::string_view text);

/// Makes foreign text safe for a terminal or a log: all but printable ASCII becomes \xNN.
std::string escape(std::string_view text);
/// The same for a user's own text, such as a path: UTF-8 stays, unless it moves the cursor or turns
/// the direction of writing. A second pass changes nothing.
std::string printable(std::string_view text);
/// As printable, for text whose line breaks are meant.
std::string printable_lines(std::string_view text);

/// Two lowercase hexadecimal digits for each byte.
std::string hex(Bytes bytes);

/// The candidate fewest edits away from `word`. There must be one.
std::string_view nearest(std::string_view word, std::span<const std::string_view> candidates);

/// The text of a fixed-width field, up to its first NUL and without trailing spaces.
std::string field_text(std::span<const char> field);

/// Fills a fixed-width field with `text`, cut to fit, and then with `padding`.
void set_field(std::span<char> field, std::string_view text, char padding);

}  // namespace furrow
