#include "drive/io/merge.hpp"

#include "drive/io/place.hpp"

namespace furrow::drive::io {
namespace {

using nvme::IoOpcode;

constexpr std::size_t most_commands = 64;

nvme::Lba lba_of(const nvme::Command& command) { return nvme::join(command.cdw10, command.cdw11); }

/// With no FUA and no protection, dword 12 holds nothing but the length.
bool is_plain(const Request& request) {
  const nvme::Command& command = request.command;
  return (command.is(IoOpcode::write) || command.is(IoOpcode::zone_append)) &&
         command.cdw12 < nvme::BlockCommand::max_blocks &&
         (command.flags & nvme::Command::fused_mask) == 0 &&
         request.transport_status == nvme::Status::success;
}

// One long write slides a ZRWA exactly as far as its pieces would.
bool place(Namespace& ns, Extent& extent, const Payload& payload, bool append) {
  ZoneTable* zones = ns.zones();
  if (zones == nullptr) {
    const std::lock_guard lock(ns.media().lock(extent.region));
    if (append || ns.media().write(extent, payload, {}) != nvme::Status::success) return false;
    count_conventional(ns.media(), extent);
    return true;
  }
  if (append && extent.first != 0) return false;

  LockedZone locked(*zones, extent.region);
  const Zone& zone = locked.zone();
  const zns::Plan plan =
      append ? zns::plan_append(zones->geometry(), zone, extent.blocks)
             : zns::plan_write(zones->geometry(), zone, extent.first, extent.blocks);
  if (plan.refused() || plan.next.state != zone.state) return false;
  if (append) extent.first = zone.write_pointer;
  return locked.write(extent, payload, plan.next) == nvme::Status::success;
}

}  // namespace

bool continues(const Request& first, const Request& next) {
  const nvme::Command& command = first.command;
  const std::uint32_t step = command.is(IoOpcode::write) ? command.cdw12 + 1 : 0;
  return next.command.opcode == command.opcode && is_plain(first) && is_plain(next) &&
         next.command.nsid == command.nsid && lba_of(next.command) == lba_of(command) + step;
}

Merged write_merged(Namespace& ns, std::span<const Request> requests,
                    const TransferLimits& limits) {
  const store::BlockFormat& format = ns.media().format();
  const nvme::Lba lba = lba_of(requests.front().command);
  if (format.metadata_bytes != 0 || ns.is_write_protected() || ns.faults().may_strike_writes() ||
      lba >= ns.blocks()) {
    return {};
  }
  const bool append = requests.front().command.is(IoOpcode::zone_append);
  const Extent room =
      ns.media().extent_at(lba, std::min(mib / format.block_bytes, ns.blocks() - lba));

  std::array<Bytes, most_commands> pieces;
  std::size_t count = 0;
  Extent extent{room.region, room.first, 0};
  for (; count < std::min(requests.size(), most_commands); ++count) {
    const Request& request = requests[count];
    const std::uint32_t blocks = request.command.cdw12 + 1;
    if ((count != 0 && !continues(requests[count - 1], request)) ||
        request.data.size() != std::size_t{blocks} * format.block_bytes ||
        request.data.size() > (append ? limits.append : limits.transfer) ||
        blocks > room.blocks - extent.blocks) {
      break;
    }
    pieces[count] = request.data;
    extent.blocks += blocks;
  }
  if (count < 2 || !place(ns, extent, {.pieces = std::span(pieces).first(count)}, append))
    return {};
  return {count, lba - room.first + extent.first};
}

}  // namespace furrow::drive::io
