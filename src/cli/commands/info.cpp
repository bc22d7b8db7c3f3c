#include <fmt/format.h>

#include "base/text.hpp"
#include "cli/commands/commands.hpp"
#include "cli/shared/target.hpp"
#include "cli/views/sheet.hpp"

namespace furrow::cli {
namespace {

void add_identity(Sheet& sheet, host::Client& client) {
  const host::Identity& identity = client.identity();
  sheet.heading("Identity");
  sheet.word("model", field_text(identity.controller.mn));
  sheet.word("serial", field_text(identity.controller.sn));
  sheet.word("firmware", field_text(identity.controller.fr));
  sheet.word("nqn", field_text(identity.controller.subnqn));
  const std::vector<nvme::NamespaceId> all = host::list_namespaces(client.link());
  sheet.add("namespaces", Json::array(std::vector<Json>(all.begin(), all.end())),
            fmt::format("{}", fmt::join(all, ", ")));
  sheet.count("nsid", identity.nsid);
  if (identity.uuid) sheet.word("uuid", format_uuid(*identity.uuid));
}

void add_blocks(Sheet& sheet, const host::Geometry& geometry) {
  sheet.heading("Namespace");
  sheet.flag("zoned", geometry.zoned);
  sheet.size("size", geometry.blocks * geometry.block_bytes);
  sheet.count("blocks", geometry.blocks);
  sheet.size("block_size", geometry.block_bytes);
  sheet.size("metadata_size", geometry.metadata_bytes);
  sheet.add(
      "protection", geometry.protection_type,
      geometry.protection_type == 0 ? "none" : fmt::format("type {}", geometry.protection_type));
  sheet.size("max_transfer", geometry.max_transfer_bytes);
}

void add_zones(Sheet& sheet, host::Client& client) {
  const host::Geometry& geometry = client.geometry();
  const std::uint64_t block = geometry.block_bytes;
  sheet.heading("Zones");
  sheet.count("zones", geometry.zones);
  sheet.size("zone_size", geometry.zone_size * block);
  sheet.size("zone_capacity", client.zone(0).check().capacity * block);
  sheet.limit("max_open", geometry.max_open);
  sheet.limit("max_active", geometry.max_active);
  sheet.size("max_append", geometry.max_append_bytes);
  sheet.size("extension_size", geometry.extension_bytes);
  sheet.flag("read_across_zones", geometry.read_across_zones);
  sheet.flag("excursions", geometry.excursions);
  sheet.flag("variable_capacity", geometry.variable_capacity);
  sheet.seconds("reset_limits", geometry.reset_limits);
  sheet.seconds("finish_limits", geometry.finish_limits);
  sheet.heading("Zone Random Write Areas");
  sheet.count("zrwa_count", geometry.zrwa_count);
  sheet.size("zrwa_size", geometry.zrwa_size * block);
  sheet.size("zrwa_granularity", geometry.zrwa_granularity * block);
  sheet.flag("explicit_flush", geometry.explicit_flush);
}

void add_features(Sheet& sheet, const host::Client& client) {
  namespace optional = nvme::optional_command;
  const nvme::IdentifyController& controller = client.identity().controller;
  const auto has = [&](std::uint16_t bit) { return (controller.oncs & bit) != 0; };
  sheet.heading("Features");
  sheet.flag("write_cache", (controller.vwc & 1) != 0);
  sheet.flag("compare", has(optional::compare));
  sheet.flag("copy", has(optional::copy));
  sheet.flag("dataset_management", has(optional::dataset_management));
  sheet.flag("verify", has(optional::verify));
  sheet.flag("write_uncorrectable", has(optional::write_uncorrectable));
  sheet.flag("write_zeroes", has(optional::write_zeroes));
  sheet.flag("injection", client.can_inject());
}

void add_health(Sheet& sheet, const nvme::SmartLog& log) {
  sheet.heading("Health");
  sheet.add("critical_warning", log.critical_warning,
            log.critical_warning == 0 ? "none" : fmt::format("{:02X}h", log.critical_warning));
  sheet.count("percentage_used", log.percentage_used);
  sheet.count("read_commands", log.read_commands.low);
  sheet.count("write_commands", log.write_commands.low);
  sheet.count("power_cycles", log.power_cycles.low);
  sheet.count("unsafe_shutdowns", log.unsafe_shutdowns.low);
  sheet.count("media_errors", log.media_errors.low);
}

int run_info(const Arguments& arguments) {
  Sheet sheet;
  with_client(arguments, [&](host::Client& client) {
    add_identity(sheet, client);
    add_blocks(sheet, client.geometry());
    if (client.geometry().zoned) add_zones(sheet, client);
    add_features(sheet, client);
    if (const auto log = client.smart_log(); log.ok()) add_health(sheet, log.value);
  });
  sheet.print(arguments.json());
  return exit_success;
}

}  // namespace

Command info_command() {
  return {
      .name = "info",
      .summary = "Show a drive's identity, geometry, limits, features and health",
      .options = any_target_options(),
      .examples = {"furrow info drive.img", "furrow info tcp://127.0.0.1:4420 --nsid 2 --json"},
      .run = run_info,
  };
}

}  // namespace furrow::cli
