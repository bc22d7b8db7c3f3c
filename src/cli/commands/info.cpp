#include <fmt/format.h>

#include "base/text.hpp"
#include "cli/commands/commands.hpp"
#include "cli/shared/target.hpp"
#include "cli/views/fact_table.hpp"

namespace furrow::cli {
namespace {

void add_identity(FactTable& table, const nvme::IdentifyController& controller,
                  std::span<const nvme::NamespaceId> active) {
  table.heading("Identity");
  table.word("model", field_text(controller.mn));
  table.word("serial", field_text(controller.sn));
  table.word("firmware", field_text(controller.fr));
  table.word("nqn", field_text(controller.subnqn));
  table.add("namespaces", Json::array(std::vector<Json>(active.begin(), active.end())),
            active.empty() ? "none" : fmt::format("{}", fmt::join(active, ", ")));
}

void add_blocks(FactTable& table, const host::Geometry& geometry) {
  table.heading("Namespace");
  table.flag("zoned", geometry.zoned);
  table.size("size", geometry.blocks * geometry.block_bytes);
  table.count("blocks", geometry.blocks);
  table.size("block_size", geometry.block_bytes);
  table.size("metadata_size", geometry.metadata_bytes);
  table.add(
      "protection", geometry.protection_type,
      geometry.protection_type == 0 ? "none" : fmt::format("type {}", geometry.protection_type));
  table.size("max_transfer", geometry.max_transfer_bytes);
}

void add_zones(FactTable& table, host::Client& client) {
  const host::Geometry& geometry = client.geometry();
  const std::uint64_t block = geometry.block_bytes;
  table.heading("Zones");
  table.count("zones", geometry.zones);
  table.size("zone_size", geometry.zone_size * block);
  table.size("zone_capacity", client.zone(0).check().capacity * block);
  table.limit("max_open", geometry.max_open);
  table.limit("max_active", geometry.max_active);
  table.size("max_append", geometry.max_append_bytes);
  table.size("extension_size", geometry.extension_bytes);
  table.flag("read_across_zones", geometry.read_across_zones);
  table.flag("excursions", geometry.excursions);
  table.flag("variable_capacity", geometry.variable_capacity);
  table.seconds("reset_limits", geometry.reset_limits);
  table.seconds("finish_limits", geometry.finish_limits);
  table.heading("Zone Random Write Areas");
  table.count("zrwa_count", geometry.zrwa_count);
  table.size("zrwa_size", geometry.zrwa_size * block);
  table.size("zrwa_granularity", geometry.zrwa_granularity * block);
  table.flag("explicit_flush", geometry.explicit_flush);
}

void add_features(FactTable& table, const host::Client& client) {
  namespace optional = nvme::optional_command;
  const nvme::IdentifyController& controller = client.identity().controller;
  const auto has = [&](std::uint16_t bit) { return (controller.oncs & bit) != 0; };
  table.heading("Features");
  table.flag("write_cache", (controller.vwc & 1) != 0);
  table.flag("compare", has(optional::compare));
  table.flag("copy", has(optional::copy));
  table.flag("dataset_management", has(optional::dataset_management));
  table.flag("verify", has(optional::verify));
  table.flag("write_uncorrectable", has(optional::write_uncorrectable));
  table.flag("write_zeroes", has(optional::write_zeroes));
  table.flag("injection", client.can_inject());
}

void add_health(FactTable& table, const nvme::SmartLog& log) {
  table.heading("Health");
  table.add("critical_warning", log.critical_warning,
            log.critical_warning == 0 ? "none" : fmt::format("{:02X}h", log.critical_warning));
  table.count("percentage_used", log.percentage_used);
  table.count("read_commands", log.read_commands.low);
  table.count("write_commands", log.write_commands.low);
  table.count("power_cycles", log.power_cycles.low);
  table.count("unsafe_shutdowns", log.unsafe_shutdowns.low);
  table.count("media_errors", log.media_errors.low);
}

int run_info(const Arguments& arguments) {
  FactTable table;
  const nvme::NamespaceId nsid = nsid_from(arguments);
  with_link(arguments, [&](host::Link& link) {
    const std::vector<nvme::NamespaceId> active = host::list_namespaces(link);
    if (active.empty() && nsid == 0) {
      add_identity(table, host::identify<nvme::IdentifyController>(link, {}).check(), active);
      return;
    }
    host::Client client(link, nsid);
    add_identity(table, client.identity().controller, active);
    table.count("nsid", client.nsid());
    if (const auto& uuid = client.identity().uuid) table.word("uuid", format_uuid(*uuid));
    add_blocks(table, client.geometry());
    if (client.geometry().zoned) add_zones(table, client);
    add_features(table, client);
    if (const auto log = client.smart_log(); log.ok()) add_health(table, log.value);
  });
  table.print(arguments.json());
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
