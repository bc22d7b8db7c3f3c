#include "base/error.hpp"
#include "cli/commands/commands.hpp"
#include "cli/framework/command.hpp"
#include "cli/views/fact_table.hpp"
#include "image/inventory.hpp"
#include "image/managed_folder.hpp"

namespace furrow::cli {
namespace {

void add_zones(FactTable& table, image::Inventory& inventory) {
  static constexpr std::array<std::string_view, nvme::zone_states.size()> keys = {
      "empty", "implicitly_opened", "explicitly_opened", "closed", "full", "read_only", "offline"};
  table.heading("Zones");
  table.count("zones", inventory.profile.zones);
  for (std::size_t at = 0; at < keys.size(); ++at) {
    table.count(keys[at], inventory.zones[nvme::zone_states[at]]);
  }
  table.count("with_zrwa", inventory.zrwas);
  table.count("with_extension", inventory.extensions);
}

FactTable describe(image::Inventory inventory) {
  const profile::Profile& profile = inventory.profile;
  const std::vector<std::string>& warnings = inventory.warnings;
  for (const std::string& warning : warnings) warn(warning);

  FactTable table;
  table.heading("Image");
  table.flag("sound", true);
  table.add("warnings", Json::array(std::vector<Json>(warnings.begin(), warnings.end())),
            warnings.empty() ? "none" : std::to_string(warnings.size()));
  table.add("closed_cleanly", inventory.closed_cleanly,
            inventory.closed_cleanly ? "yes" : "no; its next use recovers what is shown here");
  table.count("format_version", inventory.format_version);
  table.word("uuid", format_uuid(inventory.uuid));
  table.word("profile", profile.name);
  table.flag("zoned", !profile.conventional);
  table.size("size", profile.conventional ? profile.size : profile.zones * profile.zone_size);
  table.heading("Blocks");
  table.size("block_size", profile.block_size);
  table.size("metadata_size", profile.metadata_size);
  table.count("written", inventory.blocks[store::BlockKind::written]);
  table.count("zeroed", inventory.blocks[store::BlockKind::zeroes]);
  table.count("uncorrectable", inventory.blocks[store::BlockKind::uncorrectable]);
  if (!profile.conventional) add_zones(table, inventory);
  return table;
}

void show_folder(const std::string& path, bool as_json) {
  // While it is open, no other process can change the folder.
  image::ManagedFolder folder(store::open_folder(path), store::Access::read_only);
  FactTable drive;
  drive.heading("Drive");
  drive.flag("sound", true);
  drive.word("uuid", format_uuid(folder.settings().uuid));
  drive.word("profile", folder.settings().profile.name);
  drive.size("total_capacity", folder.settings().capacity);
  std::vector<FactTable> namespaces;
  for (const image::NamespaceImage& each : folder.open_images()) {
    FactTable& table = namespaces.emplace_back();
    table.heading("Namespace");
    table.count("nsid", each.nsid);
    table.word("image", each.path);
    table.flag("attached", each.attached);
    table.append(describe(image::take_inventory(each.path)));
  }
  drive.list("namespaces", namespaces);
  drive.print(as_json);
}

int run_verify(const Arguments& arguments) {
  const std::string path = arguments.text("IMAGE").value_or("");
  if (path.starts_with("tcp://")) {
    throw UsageError("verify reads an image's file; stop the server and give the path");
  }
  try {
    if (image::is_folder(path)) {
      show_folder(path, arguments.json());
    } else {
      describe(image::take_inventory(path)).print(arguments.json());
    }
    return exit_success;
  } catch (const Error& error) {
    if (arguments.json()) {
      print_line(Json::object({{"sound", false}, {"problem", error.what()}}).text());
    }
    throw;
  }
}

}  // namespace

Command verify_command() {
  return {
      .name = "verify",
      .summary = "Check an image without changing it, and show what it holds",
      .options = {{"IMAGE", "", "The image's path, or a managed folder", true}},
      .examples = {"furrow verify drive.img", "furrow verify drive.img --json"},
      .run = run_verify,
  };
}

}  // namespace furrow::cli
