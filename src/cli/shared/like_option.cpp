#include "cli/shared/like_option.hpp"

#include <fmt/core.h>

#include "cli/shared/target.hpp"

namespace furrow::cli {

std::vector<Option> like_options() {
  std::vector<Option> options = target_options();
  options.front() = {"--like", "TARGET", "Take the geometry, limits and formats of this drive"};
  for (Option& option : options) option.group = "Copying a drive's settings";
  return options;
}

attach::Likeness likeness_from(const Arguments& arguments) {
  attach::Likeness likeness;
  if (!arguments.has("--like")) {
    for (const Option& option : like_options()) {
      if (!arguments.has(option.name)) continue;
      throw UsageError(
          fmt::format("{} is for the TARGET of --like; add that, or leave it out", option.name));
    }
    return likeness;
  }
  Arguments with_target = arguments;
  with_target.add("TARGET", arguments.all("--like"));
  with_client(with_target, [&](host::Client& client) { likeness = attach::learn_likeness(client); },
              {.unchanged = true});
  return likeness;
}

Json differences_json(const attach::Likeness& likeness) {
  return Json::array(std::vector<Json>(likeness.differences.begin(), likeness.differences.end()));
}

std::string differences_text(const attach::Likeness& likeness, std::string_view margin) {
  if (likeness.differences.empty()) return {};
  std::string text = fmt::format("{}It is {}, but for this:\n", margin, likeness.settings.origin);
  for (const std::string& each : likeness.differences)
    text += fmt::format("{}- {}\n", margin, each);
  return text;
}

}  // namespace furrow::cli
