#include "cli/framework/completion.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <utility>

#include "base/error.hpp"
#include "base/text.hpp"
#include "cli/io/output.hpp"

namespace furrow::cli {
namespace {

struct ShellScript {
  std::string_view shell;
  std::string_view text;
};

constexpr std::array shell_scripts = {
#include "completion.inc"
};

/// Where the words before the cursor have led.
struct Position {
  const Command* command;
  const Option* awaiting = nullptr;  ///< The flag whose value comes next
  std::size_t operands = 0;
  bool flags_ended = false;

  const Option* flag(std::string_view name) const {
    const auto found = std::ranges::find(command->options, name, &Option::name);
    return found == command->options.end() ? nullptr : &*found;
  }

  const Option* next_operand() const {
    std::size_t index = 0;
    for (const Option& option : command->options) {
      if (option.is_operand() && (index++ == operands || option.repeats)) return &option;
    }
    return nullptr;
  }

  void pass(std::string_view word) {
    if (std::exchange(awaiting, nullptr) != nullptr) return;
    if (!flags_ended && word.starts_with('-')) {
      flags_ended = word == "--";
      const Option* option = flag(word);
      if (option != nullptr && !option->value.empty()) awaiting = option;
      return;
    }
    const auto found = std::ranges::find(command->subcommands, word, &Command::name);
    if (found == command->subcommands.end()) {
      ++operands;
    } else {
      command = &*found;
    }
  }
};

void offer(std::string_view typed, std::string_view word, std::string_view meaning = "") {
  if (!word.starts_with(typed)) return;
  print_line(meaning.empty() ? std::string(word) : fmt::format("{}\t{}", word, meaning));
}

/// `lead` is "--flag=" where the value is joined to its flag.
void offer_values(std::string_view typed, const Option* option, std::string_view lead = "") {
  if (option == nullptr) return;
  for (const std::string& choice : option->choices) offer(typed, std::string(lead) + choice);
  const std::string& kind = option->is_operand() ? option->name : option->value;
  const auto is_named = [&](const char* word) { return kind.find(word) != std::string::npos; };
  if (std::ranges::any_of(std::array{"FILE", "IMAGE", "TARGET"}, is_named)) print_line(":files");
}

void offer_flags(std::string_view typed, const Command& command) {
  for (const Option& option : command.options) {
    if (!option.is_operand() && !option.group.empty()) offer(typed, option.name, option.help);
  }
  if (command.run) offer(typed, json_option().name, json_option().help);
  offer(typed, "--help", "List what the command takes");
}

int print_script(const Arguments& arguments) {
  const std::string shell = *arguments.text("SHELL");
  const auto* script = std::ranges::find(shell_scripts, shell, &ShellScript::shell);
  if (script == shell_scripts.end()) {
    throw UsageError(
        fmt::format("there is no completion for '{}'; choose bash, zsh or fish", escape(shell)));
  }
  print_result(arguments.json(), Json::object({{"shell", shell}, {"script", script->text}}),
               script->text.substr(0, script->text.size() - 1));
  return exit_success;
}

}  // namespace

void print_completions(const Command& root, std::span<const char* const> words) {
  if (words.empty()) return;
  const std::string_view typed = words.back();
  words = words.first(words.size() - 1);
  if (words.empty()) {
    offer(typed, "help", "List what a command takes");
    if (typed.starts_with('-')) offer(typed, "--version", "Print the version");
  } else if (std::string_view(words.front()) == "help") {
    words = words.subspan(1);
  }
  Position position{&root};
  for (const char* word : words) position.pass(word);

  const std::size_t equals = typed.find('=');
  if (position.awaiting != nullptr) {
    offer_values(typed, position.awaiting);
  } else if (position.flags_ended || !typed.starts_with('-')) {
    offer_values(typed, position.next_operand());
    if (position.operands != 0) return;
    for (const Command& subcommand : position.command->subcommands) {
      offer(typed, subcommand.name, subcommand.summary);
    }
  } else if (equals != std::string_view::npos) {
    offer_values(typed, position.flag(typed.substr(0, equals)), typed.substr(0, equals + 1));
  } else {
    offer_flags(typed, *position.command);
  }
}

Command completion_command() {
  return {
      .name = "completion",
      .summary = "Print the script that makes a shell complete furrow's commands",
      .options = {Option{"SHELL", "", "bash, zsh or fish", true}.offering(shell_scripts,
                                                                          &ShellScript::shell)},
      .examples = {"source <(furrow completion bash)", "furrow completion fish | source"},
      .run = print_script,
  };
}

}  // namespace furrow::cli
