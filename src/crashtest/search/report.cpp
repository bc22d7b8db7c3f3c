#include "crashtest/search/report.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "base/text.hpp"

namespace furrow::crashtest {
namespace {

using TextLines = std::vector<std::string>;

std::string counted(std::uint64_t count, std::string_view noun) {
  return fmt::format("{} {}{}", count, noun, count == 1 ? "" : "s");
}

/// The last `most` lines of a program's text, made safe, and how many came before them.
TextLines last_lines(std::string_view text, std::size_t most) {
  constexpr std::size_t longest = 300;
  while (text.ends_with('\n')) text.remove_suffix(1);
  TextLines lines;
  for (bool has_more = !text.empty(); has_more;) {
    if (lines.size() == most) {
      lines.push_back(
          fmt::format("({} before)", counted(std::ranges::count(text, '\n') + 1, "line")));
      break;
    }
    const std::size_t start = text.rfind('\n') + 1;
    const std::string_view line = text.substr(start);
    lines.push_back(printable(line.substr(0, longest)) + (line.size() > longest ? "..." : ""));
    has_more = start != 0;
    text = text.substr(0, has_more ? start - 1 : 0);
  }
  std::ranges::reverse(lines);
  return lines;
}

/// Some programs begin with their error and others end with it, so both ends are shown.
TextLines outer_lines(std::string_view text, std::size_t each_end) {
  while (text.ends_with('\n')) text.remove_suffix(1);
  const auto count = static_cast<std::size_t>(std::ranges::count(text, '\n')) + 1;
  if (count <= 2 * each_end + 1) return last_lines(text, count);
  std::size_t end = 0;
  for (std::size_t line = 0; line < each_end; ++line) end = text.find('\n', end) + 1;
  TextLines lines = last_lines(text.substr(0, end), each_end);
  TextLines last = last_lines(text.substr(end), each_end);
  last.front() = fmt::format("({} left out)", counted(count - 2 * each_end, "line"));
  std::ranges::move(last, std::back_inserter(lines));
  return lines;
}

TextLines first_lines(TextLines lines, std::size_t most) {
  if (lines.size() <= most + 1) return lines;
  lines.resize(most);
  lines.emplace_back("and more");
  return lines;
}

void add_entry(std::string& text, std::string_view label, const TextLines& lines) {
  for (const std::string& line : lines) {
    text += fmt::format("\n  {:<14}{}", std::exchange(label, ""), line);
  }
}

void add_verdict(std::string& text, const Verdict& verdict) {
  constexpr std::size_t lines_at_each_end = 8;
  const TextLines output = outer_lines(verdict.output, lines_at_each_end);
  add_entry(text, "The check", {printable(verdict.ending) + (output.empty() ? "" : ":")});
  add_entry(text, "", output);
}

std::string_view why_it_ended(Report::Ending ending) {
  switch (ending) {
    case Report::Ending::failure: return "It stopped at the first failure.";
    case Report::Ending::time: return "The time was up.";
    case Report::Ending::state_limit: return "That is the limit on states.";
    default: return "It was interrupted.";
  }
}

}  // namespace

std::string describe(const Recording& recording, const Failure& failure) {
  constexpr std::size_t most_commands = 6;
  constexpr std::size_t most_acknowledged = 3;
  std::string text = fmt::format(
      "State {} fails{}.", failure.state.id(),
      failure.states == 1 ? "" : fmt::format(", and {} more like it", failure.states - 1));
  add_entry(text, "Power cut", {failure.moment});
  add_entry(text, "Lost",
            failure.lost.empty() ? TextLines{"nothing"} : first_lines(failure.lost, most_commands));
  add_entry(text, "But kept", first_lines(failure.kept, most_commands));
  add_entry(text, "Needs",
            {failure.needs.bits == 0 ? "no liberty: any drive can leave this"
                                     : fmt::format("{}", fmt::join(failure.needs.names(), ", "))});
  const TextLines output = last_lines(acknowledged(recording, failure.state), most_acknowledged);
  add_entry(text, "Acknowledged", output.empty() ? TextLines{"nothing"} : output);
  add_verdict(text, failure.verdict);
  return text;
}

std::string summarize(const Report& report) {
  const Coverage& coverage = report.coverage;
  if (report.ending == Report::Ending::check_is_broken) {
    std::string text =
        "The check fails after the whole workload, with nothing lost. That is no crash bug.";
    add_verdict(text, report.final_verdict);
    return text;
  }
  const std::string outcome =
      coverage.failed == 0 ? "none failed" : fmt::format("{} failed", coverage.failed);
  if (report.ending == Report::Ending::one_state) {
    return fmt::format("Checked that one state: it {}.",
                       coverage.failed == 0 ? "passed" : "failed");
  }
  const std::string scope =
      fmt::format("of {} in {:.1f} s, allowing {}: {}.", counted(coverage.commands, "command"),
                  coverage.seconds, report.allowed.text(), outcome);
  if (report.is_exhaustive()) {
    return fmt::format(
        "Checked {} {}{}",
        coverage.checked == 1 ? "the one state" : fmt::format("all {} states", coverage.checked),
        scope, coverage.commands == 0 ? "\nThe workload never used the drive." : "");
  }
  const std::string total = coverage.states_are_exact ? fmt::format("the {:.0f}", coverage.states)
                            : coverage.states < 1e9 ? fmt::format("at most {:.0f}", coverage.states)
                            : coverage.states < 1e300
                                ? fmt::format("at most {:.0e}", coverage.states)
                                : "countless";
  const std::string_view round =
      report.ending == Report::Ending::failure ? ""
      : coverage.first_round_done
          ? " The first round, of single departures at every crash point, is done."
          : " The first round, of single departures at every crash point, is not done.";
  return fmt::format("Checked {} of {} states {}\n{}{}", coverage.checked, total, scope,
                     why_it_ended(report.ending), round);
}

}  // namespace furrow::crashtest
