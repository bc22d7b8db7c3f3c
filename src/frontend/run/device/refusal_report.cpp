#include "frontend/run/device/refusal_report.hpp"

#include <fmt/core.h>

#include "base/text.hpp"
#include "host/vendor_logs.hpp"

namespace furrow::run {
namespace {

/// A Furrow drive's own words, which the other hosts' refusals may have pushed out of its log.
std::optional<host::Refusal> find_refusal(host::Link& link,
                                          const DriveConnection::FailedCommand& failed) {
  host::Client client(link, failed.command.nsid);
  if (!host::has_vendor_logs(client)) return std::nullopt;
  const nvme::Lba lba = nvme::join(failed.command.cdw10, failed.command.cdw11);
  for (const host::Refusal& refusal : host::read_refusals(client)) {
    if (refusal.opcode == failed.command.opcode && refusal.status == failed.status &&
        (refusal.lba == lba || refusal.lba == 0))
      return refusal;
  }
  return std::nullopt;
}

std::string command_name(const DriveConnection::FailedCommand& failed) {
  if (failed.queue == nvme::QueueKind::io && failed.command.is(nvme::IoOpcode::zone_send)) {
    return fmt::format("zone {}", name(nvme::ZoneSend::decode(failed.command).action));
  }
  const std::string_view known = nvme::opcode_name(failed.queue, failed.command.opcode);
  return known == "unknown" ? fmt::format("opcode {:02X}h", failed.command.opcode)
                            : std::string(known);
}

}  // namespace

std::string describe_last_refusal(Devices& devices) {
  const auto failed = devices.connection().last_failure();
  if (!failed) return {};
  std::optional<host::Refusal> refusal;
  std::string place = fmt::format("nvme{}", devices.instance());
  if (failed->queue == nvme::QueueKind::io) {
    devices.connection().use_link(
        [&] { refusal = find_refusal(devices.connection().link(), *failed); });
    place += fmt::format("n{}", failed->command.nsid);
    if (refusal && refusal->zone) place += fmt::format(", zone {}", *refusal->zone);
  }
  const std::string line = fmt::format("the drive last refused {} on {}: {}", command_name(*failed),
                                       place, nvme::describe(failed->status));
  return refusal ? line + "\n  " + escape(refusal->reason) : line;
}

}  // namespace furrow::run
