#include <fmt/format.h>

#include <map>

#include "base/text.hpp"
#include "cli/target.hpp"
#include "cli/zone_view.hpp"

namespace furrow::cli {
namespace {

/// The filters of a report are numbered from 1 in the order of zone_states.
nvme::ReportFilter filter_of(const Arguments& arguments) {
  const auto wanted = arguments.text("--state");
  if (!wanted) return nvme::ReportFilter::all;
  if (lowercase(*wanted) == "attention") return nvme::ReportFilter::attention;
  std::vector<std::string_view> names;
  for (const nvme::ZoneState state : nvme::zone_states) {
    names.push_back(name(state));
    if (names.back() == lowercase(*wanted)) return static_cast<nvme::ReportFilter>(names.size());
  }
  throw UsageError(fmt::format("--state: '{}' is not one of {} or attention", escape(*wanted),
                               fmt::join(names, ", ")));
}

void print_row(const std::array<std::string, 6>& cells) {
  const std::string row = fmt::format("{:>7}  {:<17}  {:>11}  {:>9}  {:>13}  {}", cells[0],
                                      cells[1], cells[2], cells[3], cells[4], cells[5]);
  print_line(row.substr(0, row.find_last_not_of(' ') + 1));
}

void print_table(const std::vector<host::ReportedZone>& zones, const host::Geometry& geometry) {
  print_row({"zone", "state", "start", "capacity", "write pointer", "attributes"});
  std::map<nvme::ZoneState, std::uint64_t> counts;
  for (const auto& [zone, extension] : zones) {
    ++counts[zone.state()];
    print_row({std::to_string(geometry.zone_of(zone.start)), std::string(name(zone.state())),
               std::to_string(zone.start), std::to_string(zone.capacity),
               nvme::has_write_pointer(zone.state()) ? std::to_string(zone.write_pointer) : "-",
               zone_attributes(zone, geometry)});
    if (!extension.empty()) print_line(fmt::format("{:9}extension {}", "", hex(extension)));
  }
  std::string summary = count_of(zones.size(), "zone");
  for (const auto& [state, count] : counts) summary += fmt::format(", {} {}", count, name(state));
  print_line(fmt::format("{}. Figures are in blocks of {} bytes.", summary, geometry.block_bytes));
}

/// Zone by zone, since a drive may have millions.
void print_json(const std::vector<host::ReportedZone>& zones, const host::Geometry& geometry,
                std::optional<bool> overflowed) {
  print_line(fmt::format(R"({{"block_size":{},{}"zones":[)", geometry.block_bytes,
                         overflowed ? fmt::format(R"("overflowed":{},)", *overflowed) : ""));
  for (const host::ReportedZone& zone : zones) {
    print_line(zone_json(zone, geometry).text() + (&zone == &zones.back() ? "" : ","));
  }
  print_line("]}");
}

/// The zones of the Changed Zone List; all of them if it has overflowed.
std::vector<host::ReportedZone> report_changed(host::Client& client, host::ReportQuery query,
                                               const host::ChangedZones& changed) {
  if (changed.overflowed) {
    warn("more zones changed than the list holds, so all are shown");
    return client.report(query).check();
  }
  std::vector<host::ReportedZone> zones;
  query.limit = 1;
  for (const nvme::Lba start : changed.starts) {
    query.from = start;
    std::ranges::move(client.report(query).check(), std::back_inserter(zones));
  }
  return zones;
}

int run(const Arguments& arguments) {
  // A filter would hide entries that reading the list has cleared.
  for (const char* filter : {"--state", "--zone", "--count"})
    arguments.exclude("--changed", filter);
  if (arguments.has("--retain") && !arguments.has("--changed")) {
    throw UsageError("--retain goes with --changed");
  }
  std::optional<bool> overflowed;
  host::ReportQuery query{.filter = filter_of(arguments)};
  query.limit = arguments.number("--count", 1).value_or(query.limit);
  std::vector<host::ReportedZone> zones;
  host::Geometry geometry;
  with_client(arguments, [&](host::Client& client) {
    require_zones(client);
    geometry = client.geometry();
    if (arguments.has("--zone")) query.from = zone_start(arguments, client);
    if (arguments.has("--zone") && !arguments.has("--count")) query.limit = 1;
    query.extended = arguments.has("--extensions") && geometry.extension_bytes != 0;
    if (arguments.has("--changed")) {
      const host::ChangedZones changed = client.changed_zones(arguments.has("--retain")).check();
      overflowed = changed.overflowed;
      zones = report_changed(client, query, changed);
    } else {
      zones = client.report(query).check();
    }
  });
  if (arguments.has("--zone") && !arguments.has("--count")) {
    std::erase_if(zones, [&](const auto& zone) { return zone.descriptor.start != query.from; });
  }
  if (arguments.json()) {
    print_json(zones, geometry, overflowed);
  } else if (zones.empty()) {
    print_line(arguments.has("--changed") ? "No zone has changed." : "No zone matches.");
  } else {
    print_table(zones, geometry);
  }
  return exit_success;
}

}  // namespace

Command zones_command() {
  return {
      .name = "zones",
      .summary = "List zones with their states, write pointers and attributes",
      .options = target_options({
          {"--state", "STATE",
           "empty, implicitly-opened, explicitly-opened, closed, full, read-only, offline; or "
           "attention, for zones with a recommendation or finished by the controller"},
          {"--zone", "N", "Only this zone; with --count, start here"},
          {"--count", "N", "At most so many zones"},
          {"--changed", "", "Read and clear the list of zones that the drive itself changed"},
          {"--retain", "", "With --changed, leave the list as it is"},
          {"--extensions", "", "Show the bytes of descriptor extensions"},
      }),
      .examples = {"furrow zones drive.img --count 8",
                   "furrow zones tcp://127.0.0.1:4420 --state full --json"},
      .run = run,
  };
}

}  // namespace furrow::cli
