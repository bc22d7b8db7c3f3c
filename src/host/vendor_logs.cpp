#include "host/vendor_logs.hpp"

#include <fmt/core.h>

#include "base/text.hpp"

namespace furrow::host {
namespace {

namespace vendor_log = nvme::vendor_log;

/// Takes as many commands as the transfer limit demands.
void read_page(Client& client, nvme::LogPage page, std::uint64_t offset, MutableBytes data) {
  if (!has_vendor_logs(client)) {
    throw Error(fmt::format("{}: only a Furrow drive keeps statistics and shows its inside",
                            client.link().info().name));
  }
  const std::uint64_t piece = client.geometry().max_transfer_bytes;
  for (std::uint64_t done = 0; done < data.size(); done += piece) {
    client
        .get_log({.page = page, .nsid = client.nsid(), .offset = offset + done},
                 data.subspan(done, std::min(piece, data.size() - done)))
        .check();
  }
}

template <Plain Start>
Start checked(const Client& client, const Start& start) {
  if (start.version == vendor_log::version) return start;
  throw Error(fmt::format(
      "{}: the drive's log pages have version {} and this Furrow reads version {}; use the "
      "Furrow that serves the drive",
      client.link().info().name, start.version, vendor_log::version));
}

template <Plain Start>
Start read_start(Client& client, nvme::LogPage page) {
  Start start;
  read_page(client, page, 0, mutable_bytes_of(start));
  return checked(client, start);
}

}  // namespace

bool has_vendor_logs(const Client& client) {
  return nvme::VendorSignature::of(client.identity().controller).has_value();
}

bool has_timing(const Client& client) {
  return nvme::VendorSignature::has(client.identity().controller, nvme::VendorSignature::timing);
}

nvme::StatisticsLog read_statistics(Client& client) {
  return read_start<nvme::StatisticsLog>(client, vendor_log::statistics);
}

ZoneMap read_zone_map(Client& client, nvme::ZoneIndex first, std::uint32_t limit) {
  const auto header = read_start<nvme::ZoneMapHeader>(client, vendor_log::zone_map);
  const auto zones = std::min<std::uint64_t>(header.zones, client.geometry().zones);
  ZoneMap map{.now = header.now, .first = first};
  map.zones.resize(first < zones ? std::min<std::uint64_t>(limit, zones - first) : 0);
  read_page(client, vendor_log::zone_map, sizeof(header) + first * sizeof(nvme::ZoneSummary),
            std::as_writable_bytes(std::span(map.zones)));
  return map;
}

ZoneDetail read_zone_detail(Client& client, nvme::ZoneIndex zone) {
  const Geometry& geometry = client.geometry();
  if (zone >= geometry.zones) {
    throw UsageError(
        fmt::format("there is no zone {}: the namespace has {} zones", zone, geometry.zones));
  }
  using Header = nvme::ZoneDetailHeader;
  const std::uint64_t most = 2 * std::uint64_t{geometry.zrwa_size};
  Buffer page(sizeof(Header) + round_up(most, 32) / 8);
  read_page(client, vendor_log::zone_detail, std::uint64_t{zone} << 32, page);

  ZoneDetail detail{checked(client, load<Header>(page)), {}};
  detail.written.resize(
      std::min(most, std::uint64_t{detail.zrwa_blocks} + detail.flush_range_blocks));
  for (std::size_t block = 0; block < detail.written.size(); ++block) {
    detail.written[block] =
        nvme::bit(std::to_integer<unsigned>(page[sizeof(Header) + block / 8]), block % 8);
  }
  return detail;
}

std::vector<Refusal> read_refusals(Client& client) {
  std::vector<Refusal> refusals;
  const auto log = read_start<nvme::RefusalLog>(client, vendor_log::refusals);
  for (const nvme::RefusalEntry& entry : log.entries) {
    if (entry.sequence == 0) break;
    const bool has_zone = entry.zone != nvme::RefusalEntry::no_zone;
    refusals.push_back({.sequence = entry.sequence,
                        .time = entry.time,
                        .kind = entry.kind,
                        .opcode = entry.opcode,
                        .zone = has_zone ? std::optional(entry.zone) : std::nullopt,
                        .lba = entry.lba,
                        .blocks = entry.blocks,
                        .status = entry.status,
                        .host_nqn = field_text(entry.host_nqn),
                        .reason = field_text(entry.reason)});
  }
  return refusals;
}

}  // namespace furrow::host
