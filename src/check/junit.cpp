#include "check/junit.hpp"

#include <fmt/core.h>

#include "base/text.hpp"

namespace furrow::check {
namespace {

std::string xml(std::string_view text) {
  std::string safe;
  for (const char letter : text) {
    const auto code = static_cast<unsigned char>(letter);
    if (code < ' ' && letter != '\n') continue;  // XML has no way to say these
    const bool special = std::string_view("<>&\"").find(letter) != std::string_view::npos;
    safe += special ? fmt::format("&#{};", code) : std::string(1, letter);
  }
  return safe;
}

std::string verdict_element(const Finding& finding) {
  if (finding.verdict == Verdict::skipped) {
    return fmt::format("<skipped message=\"{}\"/>", xml(finding.reason));
  }
  if (finding.verdict == Verdict::passed) return {};
  std::string details = fmt::format("{} ({})\n", finding.subject->rule, finding.subject->clause);
  for (const std::string& command : finding.commands) details += command + "\n";
  return fmt::format("<failure message=\"expected: {}; actual: {}\">{}</failure>",
                     xml(finding.expected), xml(finding.actual), xml(details));
}

}  // namespace

std::string drive_name(const Report& report) {
  const nvme::IdentifyController& controller = report.identity.controller;
  return escape(field_text(controller.mn) + " " + field_text(controller.fr));
}

std::string to_junit(const Report& report) {
  std::string text = fmt::format(
      "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites>\n"
      "<testsuite name=\"{}\" tests=\"{}\" failures=\"{}\" errors=\"0\" skipped=\"{}\">\n",
      xml(drive_name(report)), report.findings.size(), report.count(Verdict::failed),
      report.count(Verdict::skipped));
  for (const Finding& finding : report.findings) {
    const std::string& id = finding.subject->id;
    text += fmt::format("  <testcase classname=\"{}\" name=\"{}\" time=\"{:.3f}\">{}</testcase>\n",
                        id.substr(0, id.find('.')), id, finding.seconds, verdict_element(finding));
  }
  return text + "</testsuite>\n</testsuites>\n";
}

}  // namespace furrow::check
