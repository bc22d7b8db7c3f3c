#include <fmt/core.h>

#include "base/text.hpp"
#include "cli/commands/commands.hpp"
#include "cli/io/output.hpp"
#include "cli/shared/like_option.hpp"
#include "cli/shared/profile_options.hpp"
#include "image/allocation.hpp"
#include "image/image.hpp"
#include "image/managed_folder.hpp"

namespace furrow::cli {
namespace {

void refuse_own_likeness(const std::string& path, const Arguments& arguments) {
  const std::string like = arguments.text("--like").value_or("");
  std::error_code absent;
  const std::filesystem::path folder = std::filesystem::canonical(path, absent).parent_path();
  if (std::filesystem::equivalent(path, like, absent) ||
      std::filesystem::equivalent(folder, like, absent)) {
    throw UsageError(fmt::format(
        "the new image would replace {}, which --like leaves as it is; give it another name",
        printable(path)));
  }
}

std::vector<Option> managed_options() {
  std::vector<Option> options = {
      {"--managed", "", "Make a folder, in which hosts can create and delete namespaces"},
      {"--total-capacity", "SIZE", "Of all its namespaces [the first one's, or 64 GiB if more]"},
      {"--total-active", "N", "Active zones that they share [32 times --max-active]"},
      {"--total-open", "N", "Open zones that they share [32 times --max-open]"},
      {"--total-zrwas", "N", "ZRWAs that they share [32 times --zrwa-count]"}};
  for (Option& option : options) option.group = "A drive with namespace management";
  return options;
}

void create_drive(const Arguments& arguments, const std::string& path,
                  const profile::Profile& profile) {
  if (!arguments.has("--managed")) {
    for (const Option& option : managed_options()) {
      if (arguments.has(option.name)) throw UsageError(option.name + " needs --managed");
    }
    return image::create_image(path, profile, arguments.has("--force"));
  }
  if (arguments.has("--force")) {
    throw UsageError(
        "--force does not go with --managed; empty the folder yourself, or name another");
  }
  const auto count = [&](std::string_view flag) -> std::optional<std::uint32_t> {
    return arguments.number(flag, 1, UINT32_MAX - 1);
  };
  const image::DriveTotals totals{arguments.size("--total-capacity"), count("--total-active"),
                                  count("--total-open"), count("--total-zrwas")};
  image::create_managed_folder(path, image::settings_for(profile, totals));
}

int run_create(const Arguments& arguments) {
  const std::string path = *arguments.text("IMAGE");
  refuse_own_likeness(path, arguments);
  const attach::Likeness likeness = likeness_from(arguments);
  const profile::Profile profile = profile_from(arguments, likeness.settings);
  create_drive(arguments, path, profile);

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
  std::vector<Option> options = {
      {"IMAGE", "", "The file to make, which is sparse; with --managed, a folder", true},
      {"--force", "", "Replace the file if it exists"}};
  for (Option& option : like_options()) options.push_back(std::move(option));
  for (Option& option : managed_options()) options.push_back(std::move(option));
  for (Option& option : profile_options()) options.push_back(std::move(option));
  return {
      .name = "create",
      .summary = "Make a drive image. Settings left out follow those given",
      .options = options,
      .examples = {"furrow create drive.img", "furrow create wd.img --profile zn540",
                   "furrow create big.img --zones 904 --zone-size 2G --zone-capacity 1077M",
                   "furrow create drive --managed --profile zn540",
                   "furrow create plain.img --conventional --size 1G",
                   "furrow create twin.img --like /dev/ng0n2"},
      .run = run_create,
  };
}

}  // namespace furrow::cli
