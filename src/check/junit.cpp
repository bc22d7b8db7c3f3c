#include "check/junit.hpp"

#include <fmt/core.h>

#include "base/text.hpp"

namespace furrow::check {
namespace {

std::string verdict_element(const Finding& finding) {
  if (finding.verdict == Verdict::skipped) {
    return fmt::format("<skipped message=\"{}\"/>", xml_text(finding.reason));
  }
  if (finding.verdict == Verdict::passed) return {};
  std::string details = fmt::format("{} ({})\n", finding.subject->rule, finding.subject->clause);
  for (const std::string& command : finding.commands) details += command + "\n";
  return fmt::format("<failure message=\"expected: {}; actual: {}\">{}</failure>",
                     xml_text(finding.expected), xml_text(finding.actual), xml_text(details));
}

}  // namespace

std::string xml_text(std::string_view text) {
  const std::string shown = printable_lines(text);
  std::string safe;
  for (std::string_view rest = shown; !rest.empty();) {
    // XML has no way to say U+FFFE and U+FFFF, nor the controls that have gone already.
    const bool is_barred = rest.starts_with("\xef\xbf\xbe") || rest.starts_with("\xef\xbf\xbf");
    const std::string_view piece = rest.substr(0, is_barred ? 3 : 1);
    rest.remove_prefix(piece.size());
    if (piece.find_first_of("<>&\"") != std::string_view::npos) {
      safe += fmt::format("&#{};", int{piece.front()});
    } else {
      safe += is_barred ? escape(piece) : std::string(piece);
    }
  }
  return safe;
}

std::string drive_name(const Report& report) {
  const nvme::IdentifyController& controller = report.identity.controller;
  return escape(field_text(controller.mn) + " " + field_text(controller.fr));
}

std::string to_junit(const Report& report) {
  std::string text = fmt::format(
      "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites>\n"
      "<testsuite name=\"{}\" tests=\"{}\" failures=\"{}\" errors=\"0\" skipped=\"{}\">\n",
      xml_text(drive_name(report)), report.findings.size(), report.count(Verdict::failed),
      report.count(Verdict::skipped));
  for (const Finding& finding : report.findings) {
    const std::string& id = finding.subject->id;
    text += fmt::format("  <testcase classname=\"{}\" name=\"{}\" time=\"{:.3f}\">{}</testcase>\n",
                        id.substr(0, id.find('.')), id, finding.seconds, verdict_element(finding));
  }
  return text + "</testsuite>\n</testsuites>\n";
}

}  // namespace furrow::check
