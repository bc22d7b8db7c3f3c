#include <fmt/core.h>

#include "cli/commands/commands.hpp"
#include "cli/io/output.hpp"
#include "cli/shared/like_option.hpp"
#include "cli/shared/profile_options.hpp"
#include "profile/builtin.hpp"
#include "profile/settings.hpp"

namespace furrow::cli {
namespace {

void list(bool as_json) {
  std::vector<Json> items;
  std::string text;
  for (const profile::BuiltinProfile& builtin : profile::builtin_profiles()) {
    const profile::Profile profile = builtin.profile();
    items.push_back(Json::object({{"name", builtin.name},
                                  {"summary", builtin.summary()},
                                  {"zones", profile.zones},
                                  {"zone_size", profile.zone_size},
                                  {"zone_capacity", profile.zone_capacity}}));
    text += fmt::format("{:<10}{}\n{:<10}{}\n", builtin.name, builtin.summary(), "",
                        profile_summary(profile));
  }
  print_result(as_json, Json::object({{"profiles", Json::array(items)}}),
               text +
                   "\nUse one with:    furrow create drive.img --profile NAME"
                   "\nPrint one with:  furrow profiles NAME");
}

void show(bool as_json, const std::optional<std::string>& source,
          const attach::Likeness& likeness) {
  const profile::Profile profile = profile::profile_from_flags(
      [&](std::string_view flag) { return flag == "--profile" ? source : std::nullopt; },
      likeness.settings);
  std::string toml = profile::to_commented_toml(profile);
  if (!likeness.differences.empty()) {
    toml = fmt::format("{}\n{}", differences_text(likeness, "# "), toml);
  } else if (const auto* builtin = profile::find_builtin_profile(source.value_or(""))) {
    toml = fmt::format("{}\n{}", builtin->preface(), toml);
  }
  print_result(
      as_json,
      Json::object(
          {{"name", profile.name}, {"toml", toml}, {"differences", differences_json(likeness)}}),
      std::string_view(toml).substr(0, toml.size() - 1));
}

int run_profiles(const Arguments& arguments) {
  const attach::Likeness likeness = likeness_from(arguments);
  if (arguments.has("PROFILE") || arguments.has("--like")) {
    show(arguments.json(), arguments.text("PROFILE"), likeness);
  } else {
    list(arguments.json());
  }
  return exit_success;
}

}  // namespace

Command profiles_command() {
  std::vector<Option> options = like_options();
  options.insert(
      options.begin(),
      Option{"PROFILE", "", "A built-in profile's name, or a TOML file to check"}.offering(
          profile::builtin_profiles(), &profile::BuiltinProfile::name));
  return {
      .name = "profiles",
      .summary = "List the built-in profiles, or print one with every setting",
      .options = options,
      .examples = {"furrow profiles", "furrow profiles hostile > mine.toml",
                   "furrow profiles --like /dev/ng0n2 > lab.toml"},
      .run = run_profiles,
  };
}

}  // namespace furrow::cli
