#include <fmt/format.h>

#include <map>

#include "base/text.hpp"
#include "cli/commands/commands.hpp"
#include "cli/shared/target.hpp"
#include "cli/shared/watch.hpp"
#include "cli/views/zone_map.hpp"
#include "cli/views/zone_view.hpp"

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

struct Listing {
  std::vector<host::ReportedZone> zones;
  host::Geometry geometry;
  std::optional<bool> overflowed;  ///< Only of the Changed Zone List
};

/// Takes the output line by line, since a drive may have millions of zones.
using LineSink = std::function<void(std::string_view)>;

std::string table_row(const std::array<std::string, 6>& cells) {
  const std::string row = fmt::format("{:>7}  {:<17}  {:>11}  {:>9}  {:>13}  {}", cells[0],
                                      cells[1], cells[2], cells[3], cells[4], cells[5]);
  return row.substr(0, row.find_last_not_of(' ') + 1);
}

void write_table(const Listing& listing, const LineSink& line) {
  const host::Geometry& geometry = listing.geometry;
  line(table_row({"zone", "state", "start", "capacity", "write pointer", "attributes"}));
  std::map<nvme::ZoneState, std::uint64_t> counts;
  for (const auto& [zone, extension] : listing.zones) {
    ++counts[zone.state()];
    line(
        table_row({std::to_string(geometry.zone_of(zone.start)), std::string(name(zone.state())),
                   std::to_string(zone.start), std::to_string(zone.capacity),
                   nvme::has_write_pointer(zone.state()) ? std::to_string(zone.write_pointer) : "-",
                   zone_attributes(zone, geometry)}));
    if (!extension.empty()) line(fmt::format("{:9}extension {}", "", hex(extension)));
  }
  std::string summary = count_of(listing.zones.size(), "zone");
  for (const auto& [state, count] : counts) summary += fmt::format(", {} {}", count, name(state));
  line(fmt::format("{}. Figures are in blocks of {} bytes.", summary, geometry.block_bytes));
}

void write_json(const Listing& listing, const LineSink& line) {
  const auto& [zones, geometry, overflowed] = listing;
  line(fmt::format(R"({{"block_size":{},{}"zones":[)", geometry.block_bytes,
                   overflowed ? fmt::format(R"("overflowed":{},)", *overflowed) : ""));
  for (const host::ReportedZone& zone : zones) {
    line(zone_json(zone, geometry).text() + (&zone == &zones.back() ? "" : ","));
  }
  line("]}");
}

void write_listing(const Arguments& arguments, const Listing& listing, const Terminal& terminal,
                   const LineSink& line) {
  if (arguments.json()) {
    write_json(listing, line);
  } else if (listing.zones.empty()) {
    line(arguments.has("--changed") ? "No zone has changed." : "No zone matches.");
  } else if (arguments.has("--map")) {
    std::ranges::for_each(zone_map(listing.zones, listing.geometry, terminal), line);
  } else {
    write_table(listing, line);
  }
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

Listing read_listing(const Arguments& arguments, host::Client& client, host::ReportQuery query) {
  require_zones(client);
  Listing listing{.geometry = client.geometry()};
  const bool only_one = arguments.has("--zone") && !arguments.has("--count");
  if (arguments.has("--zone")) query.from = zone_start(arguments, client);
  if (only_one) query.limit = 1;
  query.extended = arguments.has("--extensions") && listing.geometry.extension_bytes != 0;
  if (arguments.has("--changed")) {
    const host::ChangedZones changed = client.changed_zones(arguments.has("--retain")).check();
    listing.overflowed = changed.overflowed;
    listing.zones = report_changed(client, query, changed);
  } else {
    listing.zones = client.report(query).check();
  }
  if (only_one) {
    std::erase_if(listing.zones,
                  [&](const auto& zone) { return zone.descriptor.start != query.from; });
  }
  return listing;
}

void check_flags(const Arguments& arguments) {
  // A filter, or the next refresh, would hide entries that reading the list has cleared.
  for (const char* flag : {"--state", "--zone", "--count", "--watch"}) {
    arguments.exclude("--changed", flag);
  }
  for (const char* flag : {"--state", "--changed", "--extensions", "--json"}) {
    arguments.exclude("--map", flag);
  }
  if (arguments.has("--retain") && !arguments.has("--changed")) {
    throw UsageError("--retain goes with --changed");
  }
  if (arguments.has("--interval") && !arguments.has("--watch")) {
    throw UsageError("--interval goes with --watch");
  }
}

int run_zones(const Arguments& arguments) {
  check_flags(arguments);
  host::ReportQuery query{.filter = filter_of(arguments)};
  query.limit = arguments.number("--count", 1).value_or(query.limit);
  if (arguments.has("--watch")) {
    watch(arguments, [&](host::Client& client, const Terminal& terminal) {
      Lines lines;
      write_listing(arguments, read_listing(arguments, client, query), terminal,
                    [&](std::string_view line) {
                      if (lines.empty() || !arguments.json()) lines.emplace_back();
                      lines.back() += line;
                    });
      return lines;
    });
    return exit_success;
  }
  Listing listing;
  with_client(arguments,
              [&](host::Client& client) { listing = read_listing(arguments, client, query); });
  write_listing(arguments, listing, Terminal::detect(), print_line);
  return exit_success;
}

}  // namespace

Command zones_command() {
  return {
      .name = "zones",
      .summary = "List zones with their states, write pointers and attributes",
      .options = any_target_options({
          Option{
              "--state", "STATE",
              "empty, implicitly-opened, explicitly-opened, closed, full, read-only, offline; or "
              "attention, for zones with a recommendation or finished by the controller"}
              .offering(nvme::zone_states, [](auto state) { return name(state); })
              .offering(std::array{"attention"}),
          {"--zone", "N", "Only this zone; with --count, start here"},
          {"--count", "N", "At most so many zones"},
          {"--changed", "", "Read and clear the list of zones that the drive itself changed"},
          {"--retain", "", "With --changed, leave the list as it is"},
          {"--extensions", "", "Show the bytes of descriptor extensions"},
          {"--map", "", "Draw each zone's state and fill, to fit the terminal"},
          {"--watch", "", "Keep looking until Ctrl-C; with --json, print a line for each change"},
          {"--interval", "S", "With --watch, the seconds between looks [1]"},
      }),
      .examples = {"furrow zones drive.img --count 8", "furrow zones drive.img --map --watch",
                   "furrow zones tcp://127.0.0.1:4420 --state full --json"},
      .run = run_zones,
  };
}

}  // namespace furrow::cli
