// The manual page, in man(7)'s macros, from the same table that parses the command line.

#include <fmt/core.h>

#include <algorithm>

#include "base/version.hpp"
#include "cli/framework/command.hpp"
#include "cli/io/output.hpp"

namespace furrow::cli {
namespace {

constexpr std::string_view manual_description = R"(.SH DESCRIPTION
Furrow is a zoned drive with the Zone Random Write Area (ZRWA) and zone recommendations.
It keeps its data and zones in an image file.
The commands below work on an image directly, serve it over NVMe/TCP, and reach other drives.
Commands in a row behave as on one powered drive; starting \fBserve\fR is a power-on.
.PP
Sizes are written like 4096, 4k, 4KiB or 1.5G, in powers of two.
Numbers are decimal or begin with 0x.
Defaults are shown in brackets.
.PP
)";

constexpr std::string_view manual_options = R"(.SH OPTIONS
.TP
\fB\-h\fR, \fB\-\-help\fR
List what a command takes.
.TP
\fB\-\-version\fR
Print the version.
.TP
\fB\-\-json\fR
After any command, print the result as JSON.
.SH COMMANDS
)";

constexpr std::string_view manual_ending = R"(.SH EXIT STATUS
.TP
0
Success.
.TP
1
The operation or the check failed.
.TP
2
Wrong usage.
.PP
\fBfurrow run\fR ends as its program did, or with 126 or 127 if that could not be run.
.SH SEE ALSO
.BR nvme (1),
.BR nvme\-connect (1),
.BR blkzone (8)
.PP
The full documentation is in \fIshare/doc/furrow\fR under the prefix of the installation.
)";

/// Text that roff prints as it is, so that it can be pasted into a shell.
std::string roff(std::string_view text) {
  std::string escaped;
  for (const char letter : text) {
    if (letter == '.' && (escaped.empty() || escaped.back() == '\n')) escaped += "\\&";
    switch (letter) {
      case '\\': escaped += "\\e"; break;
      case '-': escaped += "\\-"; break;
      case '\'': escaped += "\\(aq"; break;
      case '`': escaped += "\\(ga"; break;
      case '~': escaped += "\\(ti"; break;
      case '^': escaped += "\\(ha"; break;
      default: escaped += letter;
    }
  }
  return escaped;
}

std::string roff_term(const Option& option) {
  if (option.is_operand()) return fmt::format("\\fI{}\\fR", roff(option.name));
  const std::string flag = fmt::format("\\fB{}\\fR", roff(option.name));
  return option.value.empty() ? flag : fmt::format("{} \\fI{}\\fR", flag, roff(option.value));
}

std::string roff_synopsis(const Command& command, const std::string& path) {
  std::string line = fmt::format("\\fB{}\\fR", roff(path));
  for (const Option& option : command.options) {
    if (!option.is_operand() && !option.required) continue;
    const std::string term = roff_term(option) + (option.repeats ? "..." : "");
    line += option.required ? " " + term : " [" + term + "]";
  }
  if (!command.trailing.empty())
    return line + fmt::format(" [\\fIOPTIONS\\fR] \\-\\- \\fI{}\\fR\n", command.trailing);
  return line + (command.run ? " [\\fIOPTIONS\\fR]\n" : " \\fICOMMAND\\fR ...\n");
}

std::string roff_options(const Command& command) {
  std::vector<std::string> groups = {Option{}.group};
  for (const Option& option : command.options) {
    if (!option.group.empty() && std::ranges::count(groups, option.group) == 0) {
      groups.push_back(option.group);
    }
  }
  std::string text;
  for (const std::string& group : groups) {
    if (group != groups.front()) text += fmt::format(".PP\n{}:\n", roff(group));
    for (const Option& option : command.options) {
      if (option.group != group) continue;
      // Help of several lines is a table.
      const bool table = option.help.find('\n') != std::string::npos;
      text += fmt::format(".TP\n{}\n{}{}\n{}", roff_term(option), table ? ".EX\n" : "",
                          roff(option.help), table ? ".EE\n" : "");
    }
  }
  return text;
}

std::string roff_examples(const Command& command) {
  if (command.examples.empty()) return "";
  std::string text = ".PP\n.EX\n";
  for (const std::string& example : command.examples) text += "$ " + roff(example) + "\n";
  return text + ".EE\n";
}

std::string roff_commands(const Command& parent, const std::string& parent_path) {
  std::string text;
  for (const Command& command : parent.subcommands) {
    const std::string path = parent_path + " " + command.name;
    text += fmt::format(".SS {}\n{}.PP\n{}.\n{}{}{}", roff(path), roff_synopsis(command, path),
                        roff(command.summary), roff_options(command), roff_examples(command),
                        roff_commands(command, path));
  }
  return text;
}

std::string manual_page(const Command& root) {
  // The summary's first sentence names the program, and the rest describes it.
  const std::string_view summary = root.summary;
  const std::size_t stop = summary.find(".\n");
  // Without hyphenation, a flag is never split over two lines.
  std::string page = fmt::format(
      ".TH FURROW 1 \"\" \"Furrow {}\" \"User Commands\"\n.nr HY 0\n.nh\n.ad l\n"
      ".SH NAME\n{} \\- {}\n.SH SYNOPSIS\n{}",
      version, root.name, roff(summary.substr(0, stop)), roff_synopsis(root, root.name));
  page += fmt::format("{}{}\n", manual_description, roff(summary.substr(stop + 2)));
  page += fmt::format("{}{}", manual_options, roff_commands(root, root.name));
  return page + fmt::format(".SH EXAMPLES\n{}{}", roff_examples(root), manual_ending);
}

}  // namespace

Command manual_command(Command (*root)()) {
  return {
      .name = "manual",
      .summary = "Print the manual page, for man to format",
      .examples = {"furrow manual | man -l -"},
      .run =
          [root](const Arguments& arguments) {
            const std::string page = manual_page(root());
            print_result(arguments.json(), Json::object({{"roff", page}}),
                         std::string_view(page).substr(0, page.size() - 1));
            return exit_success;
          },
  };
}

}  // namespace furrow::cli
