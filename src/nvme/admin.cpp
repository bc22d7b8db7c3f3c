#include "nvme/admin.hpp"

namespace furrow::nvme {

Command Identify::encode() const {
  Command command = make_command(AdminOpcode::identify, nsid);
  command.cdw10 = at_bit(cns, 0) | at_bit(first_controller, 16);
  command.cdw11 = at_bit(command_set, 24);
  return command;
}

Identify Identify::decode(const Command& command) {
  return {.cns = bits<Cns>(command.cdw10, 7, 0),
          .nsid = command.nsid,
          .command_set = bits<CommandSet>(command.cdw11, 31, 24),
          .first_controller = bits<std::uint16_t>(command.cdw10, 31, 16)};
}

Command GetLogPage::encode() const {
  const std::uint64_t dwords = (bytes / 4) - 1;
  Command command = make_command(AdminOpcode::get_log_page, nsid);
  command.cdw10 = at_bit(page, 0) | at_bit(retain_event, 15) | at_bit(bits(dwords, 15, 0), 16);
  command.cdw11 = bits(dwords, 31, 16);
  command.cdw12 = bits(offset, 31, 0);
  command.cdw13 = bits(offset, 63, 32);
  command.cdw14 = at_bit(offset_is_index, 23) | at_bit(command_set, 24);
  return command;
}

GetLogPage GetLogPage::decode(const Command& command) {
  const std::uint64_t dwords = bits(command.cdw10, 31, 16) | at_bit(bits(command.cdw11, 15, 0), 16);
  return {.page = bits<LogPage>(command.cdw10, 7, 0),
          .nsid = command.nsid,
          .bytes = (dwords + 1) * 4,
          .offset = join(command.cdw12, command.cdw13),
          .retain_event = bit(command.cdw10, 15),
          .offset_is_index = bit(command.cdw14, 23),
          .command_set = bits<CommandSet>(command.cdw14, 31, 24)};
}

Command GetFeatures::encode() const {
  Command command = make_command(AdminOpcode::get_features, nsid);
  command.cdw10 = at_bit(feature, 0) | at_bit(select, 8);
  command.cdw11 = argument;
  return command;
}

GetFeatures GetFeatures::decode(const Command& command) {
  return {.feature = bits<Feature>(command.cdw10, 7, 0),
          .nsid = command.nsid,
          .select = bits<FeatureSelect>(command.cdw10, 10, 8),
          .argument = command.cdw11};
}

Command SetFeatures::encode() const {
  Command command = make_command(AdminOpcode::set_features, nsid);
  command.cdw10 = at_bit(feature, 0) | at_bit(save, 31);
  command.cdw11 = value;
  return command;
}

SetFeatures SetFeatures::decode(const Command& command) {
  return {.feature = bits<Feature>(command.cdw10, 7, 0),
          .nsid = command.nsid,
          .value = command.cdw11,
          .save = bit(command.cdw10, 31)};
}

Command Format::encode() const {
  Command command = make_command(AdminOpcode::format, nsid);
  command.cdw10 = bits(lba_format, 3, 0) | at_bit(extended_blocks, 4) | at_bit(protection_type, 5) |
                  at_bit(protection_first, 8) | at_bit(secure_erase, 9) |
                  at_bit(bits(lba_format, 5, 4), 12);
  return command;
}

Format Format::decode(const Command& command) {
  return {.nsid = command.nsid,
          .lba_format = static_cast<std::uint8_t>(bits(command.cdw10, 3, 0) |
                                                  at_bit(bits(command.cdw10, 13, 12), 4)),
          .extended_blocks = bit(command.cdw10, 4),
          .protection_type = bits<std::uint8_t>(command.cdw10, 7, 5),
          .protection_first = bit(command.cdw10, 8),
          .secure_erase = bits<std::uint8_t>(command.cdw10, 11, 9)};
}

Command Abort::encode() const {
  Command command = make_command(AdminOpcode::abort);
  command.cdw10 = queue | at_bit(command_id, 16);
  return command;
}

Abort Abort::decode(const Command& command) {
  return {.queue = bits<std::uint16_t>(command.cdw10, 15, 0),
          .command_id = bits<std::uint16_t>(command.cdw10, 31, 16)};
}

std::uint64_t Event::encode() const {
  return join(type | at_bit(information, 8) | at_bit(page, 16), nsid);
}

Event Event::decode(std::uint64_t result) {
  return {.type = bits<std::uint8_t>(result, 2, 0),
          .information = bits<std::uint8_t>(result, 15, 8),
          .page = bits<LogPage>(result, 23, 16),
          .nsid = bits(result, 63, 32)};
}

}  // namespace furrow::nvme
