#include <fmt/core.h>
#include <stdio_ext.h>

#include "attach/target.hpp"
#include "base/text.hpp"
#include "base/units.hpp"
#include "cli/commands/commands.hpp"
#include "cli/crashtest/job_pool.hpp"
#include "cli/crashtest/record.hpp"
#include "cli/crashtest/results.hpp"
#include "cli/crashtest/search_progress.hpp"
#include "cli/io/output_file.hpp"
#include "cli/io/stop_signals.hpp"
#include "cli/shared/profile_options.hpp"
#include "cli/shared/serving.hpp"
#include "cli/shared/supervised_drive.hpp"
#include "crashtest/search/search.hpp"
#include "image/image.hpp"

namespace furrow::cli {
namespace {

/// All that the flags say, read before anything is run.
struct CrashPlan {
  ShellCommands commands;
  crashtest::SearchOptions search;
  drive::SubsystemOptions recording_drive = supervised_drive_options();
  std::uint64_t recording_limit = 0;
  unsigned jobs = 1;
};

template <typename Value>
std::optional<Value> parsed_flag(const Arguments& arguments, std::string_view flag) {
  const std::optional<std::string> text = arguments.text(flag);
  try {
    return text ? std::optional(Value::parse(*text)) : std::nullopt;
  } catch (const UsageError& error) {
    throw UsageError(fmt::format("{}: {}", flag, error.what()));
  }
}

/// An empty one, as from a variable that is not set, would pass whatever the drive held.
std::string required_command(const Arguments& arguments, std::string_view flag) {
  std::string command = arguments.text(flag).value_or("");
  if (trim(command).empty()) throw UsageError(fmt::format("{} is empty; give it a command", flag));
  return command;
}

CrashPlan crash_plan(const Arguments& arguments) {
  using crashtest::SearchOptions;
  CrashPlan plan{
      .commands = {.setup = arguments.text("--setup"),
                   .workload = required_command(arguments, "--workload"),
                   .check = required_command(arguments, "--check"),
                   .timeout = arguments.seconds("--timeout").value_or(std::chrono::seconds(60)),
                   .supervising = supervisor_options(arguments)},
      .search = {.allowed = parsed_flag<crash::Liberties>(arguments, "--allow")
                                .value_or(crash::default_liberties),
                 .time_limit = arguments.seconds("--seconds"),
                 .max_states = arguments.number("--max-states", 1, SearchOptions::most_states)
                                   .value_or(SearchOptions::most_states),
                 .seed = arguments.number("--seed").value_or(0),
                 .keep_going = arguments.has("--keep-going"),
                 .only = parsed_flag<crashtest::State>(arguments, "--state")},
      .recording_limit = arguments.size("--max-recording")
                             .value_or(crashtest::RecordingDrive::default_limit_bytes),
      .jobs = static_cast<unsigned>(arguments.number("--jobs", 1, JobPool::most_jobs).value_or(1))};
  plan.recording_drive.gathers = true;
  plan.recording_drive.reorder = reorder_seed(arguments);
  return plan;
}

std::unique_ptr<store::Store> open_origin(const std::string& name) {
  const attach::Target target = attach::Target::parse(name);
  if (target.kind != host::LinkKind::in_process) {
    throw UsageError(fmt::format(
        "{} is not an image; a crash test needs a drive of its own, from images or from settings",
        printable(name)));
  }
  if (target.memory_profile) return attach::image_of(target);
  return image::open_unchanged(target.path);
}

image::DriveImages open_origins(const Arguments& arguments) {
  if (arguments.has("IMAGE")) {
    refuse_with(arguments, "IMAGE", profile_options(),
                "settings make a new drive, and an image has its own");
  }
  image::DriveImages origins =
      arguments.has("IMAGE")
          ? image::open_drive(arguments.all("IMAGE"), store::Access::read_only, open_origin)
          : image::DriveImages(image::create_memory_image(profile_from(arguments)));
  for (const image::NamespaceImage& each : origins.namespaces) {
    for (const std::string& warning : linux_warnings(image::profile_of(*each.store))) warn(warning);
  }
  return origins;
}

CrashResults record_and_search(image::DriveImages origins, CrashPlan plan, int stop_fd) {
  CrashResults results{.report = {.allowed = plan.search.allowed}};
  try {
    {
      crashtest::RecordingDrive drive(std::move(origins), plan.recording_drive,
                                      plan.recording_limit);
      results.recording = record_workload(drive, plan.commands, stop_fd);
    }
    JobPool jobs(plan.jobs, results.recording, plan.commands, stop_fd);
    SearchProgress progress;
    plan.search.on_progress = [&](const crashtest::Coverage& coverage) {
      results.report.coverage = coverage;
      progress.note(coverage);
    };
    results.report = crashtest::search(*results.recording, jobs, plan.search);
    if (results.report.ending == crashtest::Report::Ending::check_is_broken)
      results.error = summarize(results.report);
  } catch (const UsageError&) {
    throw;
  } catch (const Error& error) {
    results.error = error.what();
  }
  if (!results.error.empty()) results.report.failures.clear();
  results.saved.resize(results.report.failures.size());
  return results;
}

/// Whatever goes wrong here, the failures are still told.
void save_failures(SaveFolder& folder, CrashResults& results, const StopSignals& signals) {
  while (signals.wait_for({})) {
  }
  try {
    for (std::size_t index = 0; index < results.saved.size(); ++index) {
      if (signals.wait_for({})) throw Error("interrupted");
      results.saved[index] = folder.save(results.recording, results.report.failures[index]);
    }
  } catch (const Error& error) {
    warn(fmt::format("not every failure is saved: {}", error.what()));
  }
}

/// The exit status is the verdict, however little of this is read.
void print_crash_results(const CrashResults& results, bool as_json) {
  if (!results.error.empty()) tell(results.error);
  try {
    if (as_json) {
      print_line(crash_json(results).text());
    } else if (results.error.empty()) {
      print_line(printable_lines(crash_text(results)));
    }
    flush_output();
  } catch (const ReaderGone&) {
    ::__fpurge(stdout);  // Or the last flush would find that out again.
  }
}

int run_crashtest(const Arguments& arguments) {
  const CrashPlan plan = crash_plan(arguments);
  image::DriveImages origins = open_origins(arguments);
  // A search takes minutes: a bad path must not be found out after it.
  std::optional<SaveFolder> folder;
  if (const auto path = arguments.text("--save")) folder.emplace(*path, origins, plan.commands);
  std::optional<OutputFile> junit;
  if (const auto path = arguments.text("--junit")) junit.emplace("--junit", *path);

  const StopSignals signals(true);
  CrashResults results =
      record_and_search(std::move(origins), plan, signals.open_descriptor().get());
  if (folder) save_failures(*folder, results, signals);

  print_crash_results(results, arguments.json());
  if (junit) {
    const std::string xml = crash_junit(results);
    junit->write(std::as_bytes(std::span(xml)));
  }
  const bool has_passed = results.error.empty() && results.report.failures.empty() &&
                          results.report.coverage.failed == 0;
  return has_passed ? exit_success : exit_failure;
}

}  // namespace

Command crashtest_command() {
  std::vector<Option> options = {
      {"IMAGE", "",
       "The starting point, as namespaces 1, 2, ... or a managed folder; never changed", false,
       true},
      {"--setup", "CMD", "Runs first. What it leaves is durable"},
      {"--workload", "CMD", "Is recorded. Its standard output is what it acknowledges", true},
      {"--check", "CMD", "Runs on each state, and reads what had been acknowledged", true},
      Option{"--allow", "LIST",
             fmt::format("What a power cut may do: {}, or none [{}]", crash::all_liberties.text(),
                         crash::default_liberties.text())}
          .offering(crash::liberty_names),
      {"--seconds", "S", "Stop searching after so long [60, once the first round is done]"},
      {"--max-states", "N", "Stop after so many states"},
      {"--seed", "N", "For the order of the states [0]"},
      {"--jobs", "N", "Run so many checks at once; $FURROW_JOB tells them apart [1]"},
      {"--timeout", "S", "A check that takes longer has failed [60]"},
      {"--keep-going", "", "Do not stop at the first failure"},
      {"--save", "DIR", "Keep each failure there as an image"},
      {"--state", "ID", "Check only this state"},
      {"--junit", "FILE", "Also write the results as JUnit XML"},
      reorder_option(),
      {"--max-recording", "SIZE",
       fmt::format("The most data to record, in $TMPDIR [{}]",
                   format_size(crashtest::RecordingDrive::default_limit_bytes))},
  };
  std::ranges::move(supervisor_flags(), std::back_inserter(options));
  std::ranges::move(profile_options(), std::back_inserter(options));
  return {
      .name = "crashtest",
      .summary = "Show a program every state that a power cut can leave",
      .options = std::move(options),
      .examples = {"furrow crashtest --workload './db load $FURROW_BLOCK' --check './db verify "
                   "$FURROW_BLOCK'",
                   "furrow crashtest drive.img --workload ./load --check ./verify --save failures"},
      .run = run_crashtest,
  };
}

}  // namespace furrow::cli
