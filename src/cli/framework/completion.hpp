#pragma once

#include <span>
#include <string_view>

#include "cli/framework/command.hpp"

namespace furrow::cli {

/// The first argument with which the scripts of completion/ call the program.
inline constexpr std::string_view completion_request = "__complete";

/// Prints what the last of `words` may become, as lines of a word and perhaps a tab and its
/// meaning, and the line ":files" if it may be a path. `words` leave out the program's name.
void print_completions(const Command& root, std::span<const char* const> words);

}  // namespace furrow::cli
