#pragma once

// How a subcommand describes itself.

#include <chrono>
#include <cstdint>
#include <functional>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace furrow::cli {

inline constexpr int exit_success = 0;
inline constexpr int exit_failure = 1;
inline constexpr int exit_usage = 2;

/// The name among the Arguments of the words that follow it. See Command::trailing.
inline constexpr const char* trailing_words = "--";

struct Option {
  std::string name;   ///< "--zone", or "TARGET" for an operand
  std::string value;  ///< What stands for a flag's value in help; empty for a switch
  std::string help;
  bool required = false;
  bool repeats = false;
  std::string group = "Options";     ///< Its heading in help; empty hides it
  std::vector<std::string> choices;  ///< What a shell's completion offers for the value
  /// What to give in place of a word that the command does not take; empty if it has no idea.
  std::string (*advise)(std::string_view word) = nullptr;

  bool is_operand() const { return !name.starts_with('-'); }

  /// This option, with the name of each of `rows` among its choices.
  template <typename Rows, typename NameOf = std::identity>
  Option offering(const Rows& rows, NameOf name_of = {}) const {
    Option option = *this;
    for (const auto& row : rows) option.choices.emplace_back(std::invoke(name_of, row));
    return option;
  }
};

/// --json, which comes with every command that runs.
Option json_option();

/// What was typed, by the options' names. A value that cannot be read throws a UsageError that
/// names its option.
class Arguments {
 public:
  void add(const std::string& name, std::vector<std::string> values);

  bool has(std::string_view name) const { return values_.contains(name); }
  std::vector<std::string> all(std::string_view name) const;
  std::optional<std::string> text(std::string_view name) const;
  std::optional<std::uint64_t> number(std::string_view name, std::uint64_t least = 0,
                                      std::uint64_t most = UINT64_MAX) const;
  std::optional<std::uint64_t> size(std::string_view name) const;
  /// From a number of seconds, which may have a fraction.
  std::optional<std::chrono::nanoseconds> seconds(std::string_view name) const;
  bool json() const { return has("--json"); }

  /// Throws UsageError if both were given.
  void exclude(std::string_view first, std::string_view second) const;
  /// Throws UsageError unless exactly one was given.
  void require_one(std::string_view first, std::string_view second) const;

 private:
  std::map<std::string, std::vector<std::string>, std::less<>> values_;
};

struct Command {
  std::string name;
  std::string summary;
  std::vector<Option> options;  ///< Without --json
  std::vector<std::string> examples;
  /// Returns the exit status, or throws Error or UsageError. Empty if there are subcommands.
  std::function<int(const Arguments&)> run;
  std::vector<Command> subcommands;
  /// What stands in help for the words after "--", if a subcommand of the root takes them apart.
  std::string trailing;
};

/// Runs the command that the words name, or prints the help or the version that they ask for.
int dispatch(const Command& root, int argc, const char* const* argv);

/// The two that describe the others.
Command completion_command();
Command manual_command(Command (*root)());

}  // namespace furrow::cli
