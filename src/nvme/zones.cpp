#include "nvme/zones.hpp"

namespace furrow::nvme {

std::string_view name(ZoneState state) {
  switch (state) {
    case ZoneState::empty: return "empty";
    case ZoneState::implicitly_opened: return "implicitly-opened";
    case ZoneState::explicitly_opened: return "explicitly-opened";
    case ZoneState::closed: return "closed";
    case ZoneState::read_only: return "read-only";
    case ZoneState::full: return "full";
    case ZoneState::offline: return "offline";
  }
  return "unknown";
}

std::string_view name(ZoneAction action) {
  switch (action) {
    case ZoneAction::close: return "close";
    case ZoneAction::finish: return "finish";
    case ZoneAction::open: return "open";
    case ZoneAction::reset: return "reset";
    case ZoneAction::offline: return "offline";
    case ZoneAction::set_extension: return "set-extension";
    case ZoneAction::flush_zrwa: return "flush";
  }
  return "unknown";
}

Command ZoneSend::encode() const {
  Command command = make_command(IoOpcode::zone_send, nsid);
  command.cdw10 = bits(lba, 31, 0);
  command.cdw11 = bits(lba, 63, 32);
  command.cdw13 = at_bit(action, 0) | at_bit(select_all, 8) | at_bit(allocate_zrwa, 9);
  return command;
}

ZoneSend ZoneSend::decode(const Command& command) {
  return {.nsid = command.nsid,
          .lba = join(command.cdw10, command.cdw11),
          .action = bits<ZoneAction>(command.cdw13, 7, 0),
          .select_all = bit(command.cdw13, 8),
          .allocate_zrwa = bit(command.cdw13, 9)};
}

Command ZoneReceive::encode() const {
  Command command = make_command(IoOpcode::zone_receive, nsid);
  command.cdw10 = bits(lba, 31, 0);
  command.cdw11 = bits(lba, 63, 32);
  command.cdw12 = bits((bytes / 4) - 1, 31, 0);
  command.cdw13 = at_bit(kind, 0) | at_bit(filter, 8) | at_bit(partial, 16);
  return command;
}

ZoneReceive ZoneReceive::decode(const Command& command) {
  return {.nsid = command.nsid,
          .lba = join(command.cdw10, command.cdw11),
          .bytes = (std::uint64_t{command.cdw12} + 1) * 4,
          .kind = bits<ReportKind>(command.cdw13, 7, 0),
          .filter = bits<ReportFilter>(command.cdw13, 15, 8),
          .partial = bit(command.cdw13, 16)};
}

}  // namespace furrow::nvme
