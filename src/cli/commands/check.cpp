#include <fmt/core.h>
#include <unistd.h>

#include <cstdio>
#include <map>

#include "base/text.hpp"
#include "base/units.hpp"
#include "check/junit.hpp"
#include "cli/commands/commands.hpp"
#include "cli/io/output.hpp"
#include "cli/io/output_file.hpp"
#include "cli/shared/target.hpp"

namespace furrow::cli {
namespace {

using check::Finding;
using check::Verdict;

constexpr std::array<std::string_view, 3> verdict_names = {"passed", "failed", "skipped"};

std::string_view name(Verdict verdict) {
  return verdict_names.at(static_cast<std::size_t>(verdict));
}

std::optional<check::ZoneRange> zone_range(const Arguments& arguments) {
  const auto text = arguments.text("--zones");
  if (!text) return std::nullopt;
  const std::string usage = fmt::format("--zones {}: give FIRST-LAST, as in 10-49", escape(*text));
  const std::size_t dash = text->find('-');
  if (dash == std::string::npos) throw UsageError(usage);
  try {
    const std::uint64_t first = parse_number(text->substr(0, dash));
    const std::uint64_t last = parse_number(text->substr(dash + 1));
    if (first <= last && last < UINT32_MAX) {
      return {{static_cast<nvme::ZoneIndex>(first), static_cast<std::uint32_t>(last - first + 1)}};
    }
  } catch (const UsageError&) {
    throw UsageError(usage);
  }
  throw UsageError(usage);
}

std::vector<Json::Member> case_members(const check::Case& subject) {
  return {{"id", subject.id},
          {"clause", subject.clause},
          {"rule", subject.rule},
          {"destroys_data",
           subject.access != check::Access::reads && subject.access != check::Access::creates},
          {"creates_namespaces", subject.access == check::Access::creates},
          {"sanitizes", subject.access == check::Access::sanitizes}};
}

void list(const Arguments& arguments, const check::Cases& cases) {
  std::vector<Json> items;
  std::string text;
  for (const check::Case& each : cases) {
    items.push_back(Json::object(case_members(each)));
    text += fmt::format("{:<44} {} ({})\n", each.id, each.rule, each.clause);
  }
  print_result(arguments.json(), Json::object({{"cases", Json::array(items)}}),
               text + count_of(cases.size(), "case"));
}

Json report_json(const check::Report& report, const check::Options& options) {
  std::vector<Json> cases;
  for (const Finding& finding : report.findings) {
    std::vector<Json::Member> members = case_members(*finding.subject);
    members.emplace_back("result", name(finding.verdict));
    if (finding.verdict == Verdict::skipped) members.emplace_back("reason", finding.reason);
    if (finding.verdict == Verdict::failed) {
      members.emplace_back("expected", finding.expected);
      members.emplace_back("actual", finding.actual);
      members.emplace_back("commands",
                           Json::array({finding.commands.begin(), finding.commands.end()}));
    }
    cases.push_back(Json::object(members));
  }
  const auto& left = report.zones_not_emptied;
  return Json::object({{"drive", check::drive_name(report)},
                       {"seed", options.seed},
                       {"destroy_data", options.destroy_data},
                       {"passed", report.count(Verdict::passed)},
                       {"failed", report.count(Verdict::failed)},
                       {"skipped", report.count(Verdict::skipped)},
                       {"zones_not_emptied", Json::array({left.begin(), left.end()})},
                       {"cases", Json::array(cases)}});
}

std::string failure_text(const Finding& finding) {
  constexpr std::size_t most_commands = 40;
  std::string text =
      fmt::format("FAILED {}\n  {} ({})\n  expected: {}\n  actual:   {}\n", finding.subject->id,
                  finding.subject->rule, finding.subject->clause, finding.expected, finding.actual);
  const std::size_t count = finding.commands.size();
  const std::size_t first = count - std::min(count, most_commands);
  if (count != 0) text += "  to reproduce, from Empty zones:\n";
  if (first != 0)
    text += fmt::format("    # {} before these are in --json\n", count_of(first, "command"));
  for (std::size_t index = first; index < count; ++index) {
    text += "    " + finding.commands[index] + "\n";
  }
  return text + "\n";
}

std::string report_text(const check::Report& report, bool verbose) {
  std::string text;
  std::map<std::string, std::size_t> skips;
  for (const Finding& finding : report.findings) {
    if (finding.verdict == Verdict::failed) {
      text += failure_text(finding);
    } else if (verbose) {
      text += fmt::format("{:<7} {}{}{}\n", name(finding.verdict), finding.subject->id,
                          finding.reason.empty() ? "" : ": ", finding.reason);
    } else if (finding.verdict == Verdict::skipped) {
      ++skips[finding.reason];
    }
  }
  for (const auto& [reason, count] : skips) text += fmt::format("skipped {}: {}\n", count, reason);
  return text + fmt::format("{}: {} passed, {} failed, {} skipped", check::drive_name(report),
                            report.count(Verdict::passed), report.count(Verdict::failed),
                            report.count(Verdict::skipped));
}

/// One line on standard error, if that is a terminal, which is wiped at the end.
class Progress : Pinned {
 public:
  explicit Progress(std::size_t total) : total_(total) {}
  ~Progress() { show(""); }

  void note(const Finding& finding) {
    failed_ += finding.verdict == Verdict::failed ? 1 : 0;
    show(fmt::format("[{}/{}] {} failed; {}", ++done_, total_, failed_, finding.subject->id));
  }

 private:
  static void show(const std::string& line) {
    if (isatty(STDERR_FILENO) != 0) std::fprintf(stderr, "\r\033[K%s", line.c_str());
  }

  std::size_t total_;
  std::size_t done_ = 0;
  std::size_t failed_ = 0;
};

int run_check(const Arguments& arguments) {
  const check::Cases cases = check::select(check::all_cases(), arguments.all("--filter"));
  if (arguments.has("--list")) {
    list(arguments, cases);
    return exit_success;
  }
  if (!arguments.has("TARGET")) throw UsageError("give the TARGET to check, or --list");
  check::Options options{.destroy_data = arguments.has("--destroy-data"),
                         .zones = zone_range(arguments),
                         .seed = arguments.number("--seed").value_or(1),
                         .sanitize = arguments.has("--sanitize-all-namespaces"),
                         .create_namespaces = arguments.has("--create-namespaces")};
  // A run on a real drive takes minutes: a bad path must not be found out after it.
  std::optional<OutputFile> junit;
  if (const auto path = arguments.text("--junit")) junit.emplace("--junit", *path);

  check::Report report;
  const auto run_cases = [&](host::Client& client) {
    options.nsid = client.nsid();
    Progress progress(cases.size());
    report = check::run(client.link(), cases, options,
                        [&](const Finding& finding) { progress.note(finding); });
  };
  with_client(arguments, run_cases, {.link = {.exclusive = options.destroy_data}});

  if (junit) {
    const std::string xml = check::to_junit(report);
    junit->write(std::as_bytes(std::span(xml)));
  }
  if (!options.destroy_data) {
    tell(options.create_namespaces
             ? "no case wrote to the zones; --destroy-data runs those that do, and erases them"
             : "only the read-only cases ran; --destroy-data runs the rest, and erases the zones");
  }
  for (const nvme::ZoneIndex zone : report.zones_not_emptied) {
    warn(fmt::format("zone {} could not be made Empty again", zone));
  }
  print_result(arguments.json(), report_json(report, options),
               report_text(report, arguments.has("--verbose")));
  return report.count(Verdict::failed) == 0 ? exit_success : exit_failure;
}

}  // namespace

Command check_command() {
  std::vector<Option> options = any_target_options({
      {"--destroy-data", "",
       "Run the cases that write. This erases all zones, or those of --zones"},
      {"--sanitize-all-namespaces", "", "Also run those of Sanitize, which erase the whole drive"},
      {"--create-namespaces", "", "Run the cases that create namespaces, and delete those again"},
      {"--zones", "FIRST-LAST", "Change no zone but these"},
      {"--filter", "PATTERN", "Only cases whose ID starts so, or fits this glob", false, true},
      {"--list", "", "Show the cases, and run none"},
      {"--seed", "N", "For the data and the random walks [1]"},
      {"--junit", "FILE", "Also write the results as JUnit XML"},
      {"--verbose", "", "Show every case, and not only failures"},
  });
  options.front().required = false;
  return {
      .name = "check",
      .summary = "Test any ZNS drive against the specifications",
      .options = options,
      .examples = {"furrow check /dev/ng0n1",
                   "furrow check /dev/ng0n1 --destroy-data --zones 100-127",
                   "furrow check tcp://127.0.0.1:4420 --destroy-data --filter zrwa",
                   "furrow check --list"},
      .run = run_check,
  };
}

}  // namespace furrow::cli
