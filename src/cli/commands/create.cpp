#include <fmt/core.h>

#include "base/text.hpp"
#include "cli/commands/commands.hpp"
#include "cli/io/output.hpp"
#include "cli/shared/like_option.hpp"
#include "cli/shared/profile_options.hpp"
#include "image/image.hpp"

namespace furrow::cli {
namespace {

void refuse_own_likeness(const std::string& path, const Arguments& arguments) {
  std::error_code absent;
  if (std::filesystem::equivalent(path, arguments.text("--like").value_or(""), absent)) {
    throw UsageError(fmt::format(
        "the new image would replace {}, which --like leaves as it is; give it another name",
        printable(path)));
  }
}

int run_create(const Arguments& arguments) {
  const std::string path = *arguments.text("IMAGE");
  refuse_own_likeness(path, arguments);
  const attach::Likeness likeness = likeness_from(arguments);
  const profile::Profile profile = profile_from(arguments, likeness.settings);
  image::create_image(path, profile, arguments.has("--force"));

  std::vector<Json> warnings;
  for (const std::string& warning : linux_warnings(profile)) {
    warn(warning);
    warnings.emplace_back(warning);
  }
  const bool zoned = !profile.conventional;
  print_result(arguments.json(),
               Json::object({{"image", path},
                             {"profile", profile.name},
                             {"zoned", zoned},
                             {"block_size", profile.block_size},
                             {"size", zoned ? profile.zones * profile.zone_size : profile.size},
                             {"zones", zoned ? Json(profile.zones) : Json()},
                             {"zone_size", zoned ? Json(profile.zone_size) : Json()},
                             {"zone_capacity", zoned ? Json(profile.zone_capacity) : Json()},
                             {"warnings", Json::array(warnings)},
                             {"differences", differences_json(likeness)}}),
               fmt::format("Created {0}: {1}.\n{3}Look at it with:  furrow info {2}\n"
                           "Serve it with:    furrow serve {2}",
                           printable(path), profile_summary(profile), shell_word(path),
                           differences_text(likeness, "")));
  return exit_success;
}

}  // namespace

Command create_command() {
  std::vector<Option> options = {{"IMAGE", "", "The file to make; it is sparse", true},
                                 {"--force", "", "Replace the file if it exists"}};
  for (Option& option : like_options()) options.push_back(std::move(option));
  for (Option& option : profile_options()) options.push_back(std::move(option));
  return {
      .name = "create",
      .summary = "Make a drive image. Settings left out follow those given",
      .options = options,
      .examples = {"furrow create drive.img", "furrow create wd.img --profile zn540",
                   "furrow create big.img --zones 904 --zone-size 2G --zone-capacity 1077M",
                   "furrow create plain.img --conventional --size 1G",
                   "furrow create twin.img --like /dev/ng0n2"},
      .run = run_create,
  };
}

}  // namespace furrow::cli
