#include "frontend/run/process/plain_command.hpp"

#include <algorithm>
#include <optional>

namespace furrow::run {
namespace {

bool is_in_name(char letter) {
  return (letter >= 'a' && letter <= 'z') || (letter >= 'A' && letter <= 'Z') ||
         (letter >= '0' && letter <= '9') || letter == '_';
}

bool means_itself(char letter) {
  return is_in_name(letter) || std::string_view("./:,+@%=-").find(letter) != std::string_view::npos;
}

/// Takes a variable's name off `rest`. Nothing unless its value is one word wherever it stands.
std::optional<std::string_view> take_variable(std::string_view& rest,
                                              std::span<const std::string> variables) {
  const std::string name =
      std::string(rest.begin(), std::ranges::find_if_not(rest, is_in_name)) + "=";
  rest.remove_prefix(name.size() - 1);
  const auto found = std::ranges::find_if(
      variables, [&](const std::string& each) { return each.starts_with(name); });
  if (!name.starts_with("FURROW_") || found == variables.end()) return std::nullopt;
  const std::string_view value = std::string_view(*found).substr(name.size());
  if (value.empty() || !std::ranges::all_of(value, means_itself)) return std::nullopt;
  return value;
}

/// Takes one word off `rest`. Nothing if there is more to it than quotes and variables.
std::optional<std::string> take_word(std::string_view& rest,
                                     std::span<const std::string> variables) {
  std::string word;
  char quote = 0;
  while (!rest.empty() && (quote != 0 || rest.front() != ' ')) {
    const char letter = rest.front();
    rest.remove_prefix(1);
    if ((letter == '\'' || letter == '"') && (quote == 0 || quote == letter)) {
      quote = quote == 0 ? letter : '\0';
    } else if (letter == '$' && quote != '\'') {
      const std::optional<std::string_view> value = take_variable(rest, variables);
      if (!value) return std::nullopt;
      word += *value;
    } else if (quote == '\'' || means_itself(letter) || (quote != 0 && letter == ' ')) {
      word += letter;
    } else {
      return std::nullopt;
    }
  }
  return quote == 0 ? std::optional(word) : std::nullopt;
}

}  // namespace

std::vector<std::string> plain_words(std::string_view command,
                                     std::span<const std::string> variables) {
  std::vector<std::string> words;
  while (command.find_first_not_of(' ') != std::string_view::npos) {
    command.remove_prefix(command.find_first_not_of(' '));
    std::optional<std::string> word = take_word(command, variables);
    if (!word) return {};
    words.push_back(std::move(*word));
  }
  // Any other first word may be a keyword, a built-in command or an assignment.
  const bool names_file = !words.empty() && words[0].find('/') != std::string::npos &&
                          words[0].find('=') == std::string::npos;
  return names_file ? words : std::vector<std::string>{};
}

}  // namespace furrow::run
