#include "nvme/io.hpp"

namespace furrow::nvme {
namespace {

Command addressed(IoOpcode opcode, NamespaceId nsid, Lba lba, const ProtectionRequest& tags) {
  Command command = make_command(opcode, nsid);
  command.cdw10 = bits(lba, 31, 0);
  command.cdw11 = bits(lba, 63, 32);
  command.cdw12 = at_bit(tags.prinfo(), 26);
  command.cdw14 = tags.reference_tag;
  command.cdw15 = tags.application_tag | at_bit(tags.application_mask, 16);
  return command;
}

}  // namespace

std::uint32_t ProtectionRequest::prinfo() const {
  return at_bit(action, 3) | at_bit(check_guard, 2) | at_bit(check_application, 1) |
         at_bit(check_reference, 0);
}

Command BlockCommand::encode() const {
  Command command = addressed(opcode, nsid, lba, protection);
  command.cdw12 |= bits(blocks - 1, 15, 0) | at_bit(deallocate || remap, 25) | at_bit(fua, 30);
  return command;
}

Command Copy::encode() const {
  Command command = addressed(IoOpcode::copy, nsid, destination, on_write);
  command.cdw12 |= bits(ranges - 1, 7, 0) | at_bit(descriptor_format, 8) |
                   at_bit(on_read.prinfo(), 12) | at_bit(fua, 30);
  return command;
}

Copy Copy::decode(const Command& command) {
  return {.nsid = command.nsid,
          .destination = join(command.cdw10, command.cdw11),
          .ranges = bits(command.cdw12, 7, 0) + 1,
          .descriptor_format = bits<std::uint8_t>(command.cdw12, 11, 8),
          .fua = bit(command.cdw12, 30),
          .on_read = ProtectionRequest::decode(bits(command.cdw12, 15, 12), 0, 0),
          .on_write = ProtectionRequest::decode(command)};
}

Command DatasetManagement::encode() const {
  Command command = make_command(IoOpcode::dataset_management, nsid);
  command.cdw10 = bits(ranges - 1, 7, 0);
  command.cdw11 = at_bit(deallocate, 2);
  return command;
}

DatasetManagement DatasetManagement::decode(const Command& command) {
  return {.nsid = command.nsid,
          .ranges = bits(command.cdw10, 7, 0) + 1,
          .deallocate = bit(command.cdw11, 2)};
}

}  // namespace furrow::nvme
