// Zone Management Receive (ZNS 1.1 §3.4.2).

#include "drive/io/io.hpp"

namespace furrow::drive::io {
namespace {

using nvme::ReportKind;
using nvme::Status;
using nvme::ZoneDescriptor;

Outcome check(const Job& job, const nvme::ZoneReceive& receive, const zns::Geometry& geometry) {
  if (receive.kind > ReportKind::extended || !zns::is_known(receive.filter) ||
      (receive.kind == ReportKind::extended && geometry.extension_bytes == 0)) {
    return invalid(nvme::Field::cdw13);
  }
  const Outcome outcome = check_range(job.ns, receive.lba, 1);
  return outcome.ok() ? check_transfer(job, receive.bytes, job.workspace.limits.transfer) : outcome;
}

/// Fills `entry` with as much of the zone's descriptor and extension as it has room for.
Status describe(const Job& job, const LockedRegion& region, MutableBytes entry) {
  const zns::Geometry& geometry = job.ns.zones()->geometry();
  const Zone& zone = job.ns.zones()->zone(region);
  copy_bytes(bytes_of(zns::describe(geometry, region.index(), zone)), entry);
  if (entry.size() <= sizeof(ZoneDescriptor) || !zone.has(nvme::attribute::extension)) {
    return Status::success;
  }
  Buffer extension(geometry.extension_bytes);
  const Status status = region.read_extension(extension);
  copy_bytes(extension, entry.subspan(sizeof(ZoneDescriptor)));
  return status;
}

}  // namespace

Outcome zone_receive(const Job& job) {
  const auto& receive = job.command.as<nvme::ZoneReceive>();
  ZoneTable& zones = *job.ns.zones();
  const zns::Geometry& geometry = zones.geometry();
  if (const Outcome outcome = check(job, receive, geometry); !outcome.ok()) return outcome;

  zero_bytes(job.data);
  const std::size_t entry_bytes =
      sizeof(ZoneDescriptor) +
      (receive.kind == ReportKind::extended ? geometry.extension_bytes : 0);
  MutableBytes room = job.data.subspan(std::min(job.data.size(), sizeof(nvme::ZoneReportHeader)));
  std::uint64_t matching = 0;
  std::uint64_t whole = 0;

  for (ZoneIndex index = geometry.zone_of(receive.lba); index < geometry.zones; ++index) {
    if (room.empty() && (receive.partial || receive.filter == nvme::ReportFilter::all)) {
      matching += geometry.zones - index;
      break;
    }
    const LockedRegion region(job.ns.media(), index);
    if (!zns::matches(receive.filter, zones.zone(region))) continue;
    ++matching;
    if (room.empty()) continue;

    const MutableBytes entry = room.first(std::min(room.size(), entry_bytes));
    if (const Status status = describe(job, region, entry); status != Status::success)
      return {status};
    if (entry.size() == entry_bytes) ++whole;
    room = room.subspan(entry.size());
  }
  copy_bytes(bytes_of(nvme::ZoneReportHeader{receive.partial ? whole : matching}), job.data);
  return {};
}

}  // namespace furrow::drive::io
