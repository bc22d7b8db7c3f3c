#pragma once

#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace furrow::run {

/// The words that a shell would make of `command`, if all that it would do is execute them: a
/// program's path and its arguments, with simple quotes and Furrow's own variables. Otherwise none.
/// `variables` are each "NAME=VALUE".
std::vector<std::string> plain_words(std::string_view command,
                                     std::span<const std::string> variables);

}  // namespace furrow::run
