// The only file that knows CLI11.

#include <CLI/CLI.hpp>
#include <fmt/core.h>

#include "base/error.hpp"
#include "base/text.hpp"
#include "base/version.hpp"
#include "cli/framework/command.hpp"

namespace furrow::cli {
namespace {

void declare(CLI::App& app, const Option& option) {
  const bool operand = option.is_operand();
  if (!operand && option.value.empty()) {
    app.add_flag(option.name, option.help)->group(option.group)->disable_flag_override();
    return;
  }
  CLI::Option* added = app.add_option(option.name, CLI::callback_t{}, option.help);
  added->type_name(option.value)->required(option.required)->group(option.group);
  if (option.repeats) added->take_all();
  if (option.repeats && operand) added->expected(1, -1)->allow_extra_args();
}

void declare(CLI::App& app, const Command& command) {
  app.allow_extras();  // So that refuse_extras can say what was meant
  for (const Option& option : command.options) declare(app, option);
  if (command.run) declare(app, json_option());
  app.require_subcommand(0, 1);
  for (const Command& subcommand : command.subcommands) {
    declare(*app.add_subcommand(subcommand.name, subcommand.summary), subcommand);
  }
  std::string footer = command.examples.empty() ? "" : "Examples:";
  if (!command.trailing.empty())
    footer.insert(0, fmt::format("Last of all:\n  -- {}\n\n", command.trailing));
  for (const std::string& example : command.examples) footer += "\n  " + example;
  app.footer(footer);
}

void refuse_extras(const CLI::App& app, const Command& command, std::string_view path) {
  std::vector<std::string> extras = app.remaining();
  std::erase(extras, "--");
  if (extras.empty()) return;
  const std::string& word = extras.front();
  std::vector<std::string_view> known;
  if (word.starts_with('-')) {
    known = {"--help", command.run ? "--json" : "--help"};
    for (const Option& option : command.options) known.emplace_back(option.name);
  } else {
    for (const Command& subcommand : command.subcommands) known.emplace_back(subcommand.name);
  }
  std::string hint = known.empty() ? ""
                                   : fmt::format(" did you mean {}?",
                                                 nearest(word.substr(0, word.find('=')), known));
  for (const Option& option : command.options) {
    const std::string advice = option.advise != nullptr ? option.advise(word) : "";
    if (!advice.empty()) hint = fmt::format(" {};", advice);
  }
  throw UsageError(fmt::format("'{}' does not take '{}';{} '{} --help' lists what it takes", path,
                               escape(word), hint, path));
}

int run(const CLI::App& app, const Command& command, const std::string& path, Arguments arguments) {
  refuse_extras(app, command, path);
  for (const Command& subcommand : command.subcommands) {
    const CLI::App& child = *app.get_subcommand(subcommand.name);
    if (child.parsed())
      return run(child, subcommand, path + " " + subcommand.name, std::move(arguments));
  }
  if (!command.run) {
    const std::string parent = app.get_parent() == nullptr ? "" : path.substr(0, path.rfind(' '));
    std::fputs(app.help(parent).c_str(), stderr);
    return exit_usage;
  }
  for (const Option& option : command.options) {
    arguments.add(option.name, app.get_option(option.name)->results());
  }
  arguments.add("--json", app.get_option("--json")->results());
  return command.run(arguments);
}

}  // namespace

int dispatch(const Command& root, int argc, const char* const* argv) {
  CLI::App app(root.summary, root.name);
  app.get_formatter()->column_width(36);
  app.set_version_flag("--version", root.name + " " + std::string(version));
  declare(app, root);
  Arguments arguments;
  const auto named = std::ranges::find(root.subcommands, argc > 1 ? argv[1] : "", &Command::name);
  if (named != root.subcommands.end() && !named->trailing.empty()) {
    const char* const* end = argv + argc;
    const char* const* mark = std::find(argv, end, std::string_view(trailing_words));
    if (mark != end) arguments.add(trailing_words, {mark + 1, end});
    argc = static_cast<int>(mark - argv);
  }
  try {
    app.parse(argc, argv);
  } catch (const CLI::Success& request) {
    return app.exit(request);
  } catch (const CLI::ParseError& error) {
    std::string path = root.name;
    for (const CLI::App* level = &app; !level->get_subcommands().empty();) {
      level = level->get_subcommands().front();
      path += " " + level->get_name();
    }
    throw UsageError(fmt::format("{}; see '{} --help'", error.what(), path));
  }
  return run(app, root, root.name, std::move(arguments));
}

}  // namespace furrow::cli
