#include <fmt/core.h>

#include "cli/commands/commands.hpp"
#include "cli/shared/input.hpp"
#include "cli/shared/target.hpp"
#include "cli/views/zone_view.hpp"

namespace furrow::cli {
namespace {

using nvme::ZoneAction;

Buffer read_extension(Input& input, const host::Geometry& geometry) {
  if (geometry.extension_bytes == 0) {
    throw Error("the drive has no descriptor extensions; create one with --extension-size 64");
  }
  Buffer extension(geometry.extension_bytes + 1);
  if (input.read(extension) == extension.size()) {
    throw UsageError(fmt::format("the data is longer than the drive's extension of {} bytes",
                                 geometry.extension_bytes));
  }
  extension.pop_back();
  return extension;
}

/// Invalid Field has several causes here, and the geometry tells them apart.
void explain_invalid_field(const nvme::ZoneSend& request, const host::Geometry& geometry) {
  const bool flush = request.action == ZoneAction::flush_zrwa;
  if (!flush && !request.allocate_zrwa) return;
  std::string cause = fmt::format("A flush covers a multiple of {} from the write pointer.",
                                  count_of(geometry.zrwa_granularity, "block"));
  if (!geometry.explicit_flush) cause = "The drive has no explicit flush; write on to flush.";
  if (geometry.zrwa_count == 0) cause = "The drive has no ZRWA; create one with --zrwa-count N.";
  if (!flush && geometry.zrwa_count != 0) return;
  throw Error(fmt::format("zone {} failed: {}\n  {}", flush ? "flush" : name(request.action),
                          nvme::describe(nvme::Status::invalid_field), cause));
}

int run(const std::string& verb, ZoneAction action, const Arguments& arguments) {
  nvme::ZoneSend request{.action = action,
                         .select_all = arguments.has("--all"),
                         .allocate_zrwa = arguments.has("--zrwa")};
  std::optional<Input> input;
  if (action == ZoneAction::set_extension) input.emplace(arguments);
  if (action == ZoneAction::flush_zrwa) {
    request.lba = *arguments.number("--lba");
  } else if (!input) {
    arguments.require_one("--zone", "--all");
  }

  Json zone;
  bool capacity_changed = false;
  std::string text = fmt::format("Applied {} to every zone whose state allows it.", verb);
  with_client(arguments, [&](host::Client& client) {
    require_zones(client);
    const host::Geometry& geometry = client.geometry();
    if (arguments.has("--zone")) request.lba = zone_start(arguments, client);
    const auto result = client.send(request, input ? read_extension(*input, geometry) : Buffer{});
    if (result.status == nvme::Status::invalid_field) explain_invalid_field(request, geometry);
    require_success(result.status, "zone " + verb, client,
                    request.select_all ? geometry.blocks : request.lba);
    capacity_changed = (result.value & nvme::ZoneSend::capacity_changed) != 0;
    if (request.select_all) return;
    const nvme::ZoneDescriptor descriptor = client.zone(request.lba).check();
    zone = zone_json({descriptor}, geometry);
    text = zone_sentence(descriptor, geometry);
  });
  print_result(
      arguments.json(),
      Json::object({{"action", verb}, {"capacity_changed", capacity_changed}, {"zone", zone}}),
      capacity_changed ? text + " Capacity has changed." : text);
  return exit_success;
}

/// `prelude` is the command, if any, that puts a new drive in the state that `example` needs.
Command action_command(const std::string& verb, ZoneAction action, const std::string& summary,
                       const std::vector<Option>& options, std::string_view example,
                       std::string_view prelude = "") {
  std::vector<std::string> examples;
  if (!prelude.empty()) examples.emplace_back(prelude);
  examples.push_back(fmt::format("furrow zone {} drive.img {}", verb, example));
  return {
      .name = verb,
      .summary = summary,
      .options = target_options(options),
      .examples = examples,
      .run = [=](const Arguments& arguments) { return run(verb, action, arguments); },
  };
}

}  // namespace

Command zone_command() {
  const Option zone{"--zone", "N", "The zone, counted from 0"};
  const Option all{"--all", "", "Every zone whose state allows it"};
  const Option zrwa{"--zrwa", "", "Give the zone a Zone Random Write Area"};
  Option one_zone = zone;
  one_zone.required = true;
  return {
      .name = "zone",
      .summary = "Open, close, finish or reset a zone, or flush its ZRWA",
      .examples = {"furrow zone open drive.img --zone 1 --zrwa",
                   "furrow zone reset drive.img --all"},
      .subcommands =
          {
              action_command("open", ZoneAction::open, "Open a zone explicitly", {zone, all, zrwa},
                             "--zone 1 --zrwa"),
              action_command("close", ZoneAction::close, "Close an open zone", {zone, all},
                             "--zone 1", "furrow append drive.img --zone 1 --data hello"),
              action_command("finish", ZoneAction::finish, "Make a zone full", {zone, all},
                             "--zone 1"),
              action_command("reset", ZoneAction::reset, "Discard a zone's data and make it empty",
                             {zone, all}, "--all"),
              action_command("offline", ZoneAction::offline, "Take a read-only zone offline",
                             {zone, all}, "--zone 1", "furrow inject drive.img read-only --zone 1"),
              action_command("set-extension", ZoneAction::set_extension,
                             "Give an empty zone a descriptor extension, padded with zeros",
                             Input::options({one_zone, zrwa}), "--zone 1 --data 'log 7'"),
              action_command("flush", ZoneAction::flush_zrwa, "Flush the start of a ZRWA",
                             {{"--lba", "LBA", "The last block to flush", true}}, "--lba 16387",
                             "furrow zone open drive.img --zone 1 --zrwa"),
          },
  };
}

}  // namespace furrow::cli
