#include "nvme/fabrics.hpp"

#include <algorithm>

namespace furrow::nvme {
namespace {

Command fabrics_command(FabricsType type) {
  return make_command(AdminOpcode::fabrics, static_cast<std::uint32_t>(type));
}

}  // namespace

bool is_valid_nqn(std::string_view nqn) {
  const auto is_control = [](unsigned char letter) { return letter < ' ' || letter == 0x7f; };
  return nqn.starts_with("nqn.") && nqn.size() > 4 && nqn.size() <= max_nqn_bytes &&
         std::ranges::none_of(nqn, is_control);
}

Command Connect::encode() const {
  Command command = fabrics_command(FabricsType::connect);
  command.cdw10 = record_format | at_bit(queue, 16);
  command.cdw11 = bits(entries - 1, 15, 0) | at_bit(disable_flow_control, 18);
  command.cdw12 = keep_alive_ms;
  return command;
}

Connect Connect::decode(const Command& command) {
  return {.record_format = bits<std::uint16_t>(command.cdw10, 15, 0),
          .queue = bits<std::uint16_t>(command.cdw10, 31, 16),
          .entries = bits(command.cdw11, 15, 0) + 1,
          .disable_flow_control = bit(command.cdw11, 18),
          .keep_alive_ms = command.cdw12};
}

Command PropertyCommand::encode() const {
  Command command = fabrics_command(type);
  command.cdw10 = bytes == 8 ? 1 : 0;
  command.cdw11 = static_cast<std::uint32_t>(property);
  command.cdw12 = bits(value, 31, 0);
  command.cdw13 = bits(value, 63, 32);
  return command;
}

PropertyCommand PropertyCommand::decode(const Command& command) {
  const std::uint32_t size = bits(command.cdw10, 2, 0);
  return {.type = fabrics_type(command),
          .property = static_cast<Property>(command.cdw11),
          .bytes = size <= 1 ? 4U << size : 0,
          .value = join(command.cdw12, command.cdw13)};
}

}  // namespace furrow::nvme
