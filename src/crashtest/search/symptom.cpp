#include "crashtest/search/symptom.hpp"

#include <algorithm>
#include <cctype>
#include <set>

namespace furrow::crashtest {
namespace {

bool is_letter_or_digit(char letter) {
  return std::isalnum(static_cast<unsigned char>(letter)) != 0;
}
bool is_digit(char letter) { return letter >= '0' && letter <= '9'; }

/// Its words, without those that have a digit.
std::string wording_of(std::string_view line) {
  std::string wording;
  for (const auto* start = line.begin(); start != line.end();) {
    const auto* end = std::find_if_not(start, line.end(), is_letter_or_digit);
    if (start != end && std::none_of(start, end, is_digit)) wording.append(start, end) += ' ';
    start = std::find_if(end, line.end(), is_letter_or_digit);
  }
  return wording;
}

}  // namespace

std::string symptom_of(const Verdict& verdict) {
  std::set<std::string> lines;
  for (std::string_view rest = verdict.output; !rest.empty();) {
    const std::size_t end = std::min(rest.find('\n'), rest.size() - 1);
    lines.insert(wording_of(rest.substr(0, end + 1)));
    rest.remove_prefix(end + 1);
  }
  std::string symptom = verdict.ending;
  for (const std::string& line : lines) symptom.append("\n").append(line);
  return symptom;
}

}  // namespace furrow::crashtest
