// The client's Zone Management Send and Receive.

#include <fmt/core.h>

#include "host/client.hpp"

namespace furrow::host {
namespace {

using nvme::Lba;
using nvme::ZoneAction;

constexpr std::size_t header_bytes = sizeof(nvme::ZoneReportHeader);

ReportedZone parse_zone(Bytes entry) {
  ReportedZone zone{.descriptor = load<nvme::ZoneDescriptor>(entry)};
  if (zone.descriptor.has(nvme::attribute::extension)) {
    furrow::append(zone.extension, entry.subspan(sizeof(nvme::ZoneDescriptor)));
  }
  return zone;
}

}  // namespace

void Client::require_zones() const {
  if (geometry_.zoned) return;
  throw Error(fmt::format("{}: namespace {} is conventional, and has no zones", link_->info().name,
                          nsid()));
}

Result<> Client::send(nvme::ZoneSend request, Bytes extension) {
  request.nsid = nsid();
  return link_->io(request.encode(), outgoing(extension));
}

Result<> Client::send_all(ZoneAction action) {
  return send({.action = action, .select_all = true});
}

Result<> Client::open(Lba zone_start, bool allocate_zrwa) {
  return send({.lba = zone_start, .action = ZoneAction::open, .allocate_zrwa = allocate_zrwa});
}

Result<> Client::close(Lba zone_start) {
  return send({.lba = zone_start, .action = ZoneAction::close});
}

Result<> Client::finish(Lba zone_start) {
  return send({.lba = zone_start, .action = ZoneAction::finish});
}

Result<> Client::reset(Lba zone_start) {
  return send({.lba = zone_start, .action = ZoneAction::reset});
}

Result<> Client::offline(Lba zone_start) {
  return send({.lba = zone_start, .action = ZoneAction::offline});
}

Result<> Client::set_extension(Lba zone_start, Bytes extension, bool allocate_zrwa) {
  // A drive without extensions is left to say so itself.
  if (geometry_.extension_bytes != 0 && extension.size() > geometry_.extension_bytes) {
    throw UsageError(fmt::format("the extension has {} bytes, and this drive's hold {}",
                                 extension.size(), geometry_.extension_bytes));
  }
  Buffer padded(geometry_.extension_bytes);
  copy_bytes(extension, padded);
  return send(
      {.lba = zone_start, .action = ZoneAction::set_extension, .allocate_zrwa = allocate_zrwa},
      padded);
}

Result<> Client::flush_zrwa(Lba last) {
  return send({.lba = last, .action = ZoneAction::flush_zrwa});
}

Result<> Client::receive(nvme::ZoneReceive request, MutableBytes data) {
  require_dwords(data);
  request.nsid = nsid();
  request.bytes = data.size();
  return link_->io(request.encode(), data);
}

Result<std::vector<ReportedZone>> Client::report(const ReportQuery& query) {
  require_zones();
  const std::size_t stride =
      sizeof(nvme::ZoneDescriptor) + (query.extended ? geometry_.extension_bytes : 0);
  const std::uint64_t per_command = std::max<std::uint64_t>(
      (std::min(geometry_.max_transfer_bytes, mib) - header_bytes) / stride, 1);
  const std::uint64_t limit = std::min<std::uint64_t>(query.limit, geometry_.zones);
  nvme::ZoneReceive request{
      .lba = query.from,
      .kind = query.extended ? nvme::ReportKind::extended : nvme::ReportKind::plain,
      .filter = query.filter,
      .partial = true};

  std::vector<ReportedZone> zones;
  Buffer page;
  for (;;) {
    const std::uint64_t room = std::min(per_command, limit - zones.size());
    page.resize(header_bytes + (room * stride));
    const Result<> result = receive(request, page);
    if (!result.ok()) return result.with(std::vector<ReportedZone>{});

    const std::uint64_t count = std::min(load<nvme::ZoneReportHeader>(page).zones, room);
    for (std::size_t i = 0; i < count; ++i) {
      zones.push_back(parse_zone(Bytes(page).subspan(header_bytes + (i * stride), stride)));
    }
    if (count < room || zones.size() == limit) return result.with(std::move(zones));
    request.lba = zones.back().descriptor.start + geometry_.zone_size;
    if (request.lba >= geometry_.blocks) return result.with(std::move(zones));
  }
}

Result<nvme::ZoneDescriptor> Client::zone(Lba lba) {
  const auto zones = report({.from = lba, .limit = 1});
  if (!zones.ok()) return zones.with(nvme::ZoneDescriptor{});
  if (zones.value.empty()) {
    throw Error(fmt::format("{}: the drive reports no zone at block {}", link_->info().name, lba));
  }
  return zones.with(zones.value.front().descriptor);
}

}  // namespace furrow::host
