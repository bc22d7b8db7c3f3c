#include "cli/crashtest/results.hpp"

#include <fmt/core.h>

#include <cfloat>

#include "check/junit.hpp"

namespace furrow::cli {
namespace {

/// The JSON has this much from the end of what had been acknowledged.
constexpr std::size_t shown_acknowledged_bytes = 4096;

std::string failure_paragraph(const CrashResults& results, std::size_t index) {
  const crashtest::Failure& failure = results.report.failures[index];
  std::string text = describe(*results.recording, failure);
  if (results.report.ending != crashtest::Report::Ending::one_state)
    text += "\nTo check this state alone, add --state " + failure.state.id();
  if (const std::optional<SavedFailure>& saved = results.saved[index])
    text += "\nIt is saved. To run the check on it again:\n  " + saved->rerun;
  return text;
}

std::string_view ending_name(const CrashResults& results) {
  using Ending = crashtest::Report::Ending;
  if (!results.error.empty()) return "error";
  switch (results.report.ending) {
    case Ending::exhausted: return "exhausted";
    case Ending::failure: return "failure";
    case Ending::time: return "seconds";
    case Ending::state_limit: return "max-states";
    case Ending::one_state: return "state";
    case Ending::interrupt: return "interrupt";
    case Ending::check_is_broken: break;
  }
  return "error";
}

template <typename Text>
Json text_array(const std::vector<Text>& texts) {
  return Json::array({texts.begin(), texts.end()});
}

/// JSON has no infinity, and its readers hold whole numbers only up to 2^53.
Json state_count(double states) {
  return states <= 0x1p53 ? Json(static_cast<std::uint64_t>(states))
                          : Json(std::min(states, DBL_MAX));
}

Json failure_object(const CrashResults& results, std::size_t index) {
  const crashtest::Failure& failure = results.report.failures[index];
  const std::optional<SavedFailure>& saved = results.saved[index];
  const std::string_view said = acknowledged(*results.recording, failure.state);
  return Json::object({
      {"id", failure.state.id()},
      {"after_command", failure.after_command},
      {"needs", text_array(failure.needs.names())},
      {"lost", text_array(failure.lost)},
      {"output", failure.verdict.output},
      {"kept", text_array(failure.kept)},
      {"moment", failure.moment},
      {"ending", failure.verdict.ending},
      {"states", failure.states},
      {"acknowledged", said.substr(said.size() - std::min(said.size(), shown_acknowledged_bytes))},
      {"acknowledged_bytes", said.size()},
      {"image", saved ? Json(saved->images.front()) : Json()},
      {"images", saved ? text_array(saved->images) : Json()},
      {"stdin", saved ? Json(saved->input) : Json()},
      {"rerun", saved ? Json(saved->rerun) : Json()},
  });
}

std::string junit_case(std::string_view name, double seconds, std::string_view contents) {
  return fmt::format(
      "  <testcase classname=\"crashtest\" name=\"{}\" time=\"{:.3f}\">{}</testcase>\n",
      check::xml_text(name), seconds, contents);
}

/// Its message is the first line.
std::string junit_problem(std::string_view element, std::string_view text) {
  return fmt::format("<{0} message=\"{1}\">{2}</{0}>", element,
                     check::xml_text(text.substr(0, text.find('\n'))), check::xml_text(text));
}

}  // namespace

std::string crash_text(const CrashResults& results) {
  std::string text;
  for (std::size_t index = 0; index < results.report.failures.size(); ++index)
    text += failure_paragraph(results, index) + "\n\n";
  return text + summarize(results.report);
}

Json crash_json(const CrashResults& results) {
  const crashtest::Coverage& coverage = results.report.coverage;
  std::vector<Json> failures;
  failures.reserve(results.report.failures.size());
  for (std::size_t index = 0; index < results.report.failures.size(); ++index)
    failures.push_back(failure_object(results, index));
  std::vector<Json::Member> members = {
      {"commands", coverage.commands},
      {"states", state_count(coverage.states)},
      {"checked", coverage.checked},
      {"exhaustive", results.error.empty() && results.report.is_exhaustive()},
      {"seconds", coverage.seconds},
      {"failures", Json::array(failures)},
      {"states_exact", coverage.states_are_exact},
      {"points", coverage.points},
      {"failed", results.error.empty() ? coverage.failed : 0},
      {"first_round_done", coverage.first_round_done},
      {"allowed", text_array(results.report.allowed.names())},
      {"ending", ending_name(results)},
  };
  if (!results.error.empty()) members.emplace_back("error", results.error);
  return Json::object(members);
}

std::string crash_junit(const CrashResults& results) {
  const crashtest::Report& report = results.report;
  const bool has_error = !results.error.empty();
  const std::size_t failures = report.failures.size();
  std::string text = fmt::format(
      "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites>\n"
      "<testsuite name=\"furrow crashtest\" tests=\"{}\" failures=\"{}\" errors=\"{}\" "
      "skipped=\"0\">\n",
      1 + failures, failures, has_error ? 1 : 0);
  text += junit_case(
      "search", report.coverage.seconds,
      has_error ? junit_problem("error", results.error)
                : fmt::format("<system-out>{}</system-out>", check::xml_text(summarize(report))));
  for (std::size_t index = 0; index < failures; ++index) {
    text += junit_case("state " + report.failures[index].state.id(), 0,
                       junit_problem("failure", failure_paragraph(results, index)));
  }
  return text + "</testsuite>\n</testsuites>\n";
}

}  // namespace furrow::cli
