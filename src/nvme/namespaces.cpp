#include "nvme/namespaces.hpp"

namespace furrow::nvme {

Command NamespaceManagement::encode() const {
  Command command = make_command(AdminOpcode::namespace_management, nsid);
  command.cdw10 = at_bit(select, 0);
  command.cdw11 = at_bit(command_set, 24);
  return command;
}

NamespaceManagement NamespaceManagement::decode(const Command& command) {
  return {.select = bits<Select>(command.cdw10, 3, 0),
          .nsid = command.nsid,
          .command_set = bits<CommandSet>(command.cdw11, 31, 24)};
}

Command NamespaceAttachment::encode() const {
  Command command = make_command(AdminOpcode::namespace_attachment, nsid);
  command.cdw10 = at_bit(select, 0);
  return command;
}

NamespaceAttachment NamespaceAttachment::decode(const Command& command) {
  return {.select = bits<Select>(command.cdw10, 3, 0), .nsid = command.nsid};
}

}  // namespace furrow::nvme
