#include "drive/io/decode.hpp"

namespace furrow::drive::io {
namespace {

template <typename Typed>
const Typed& decode_as(const nvme::Command& command, DecodedCommand& decoded) {
  return decoded.typed.emplace<Typed>(Typed::decode(command));
}

}  // namespace

void decode(const nvme::Command& command, DecodedCommand& decoded) {
  using nvme::IoOpcode;
  decoded.opcode = static_cast<IoOpcode>(command.opcode);
  decoded.kind = nvme::kind_of(command);
  decoded.operands = {};

  switch (decoded.opcode) {
    case IoOpcode::read:
    case IoOpcode::write:
    case IoOpcode::zone_append:
    case IoOpcode::compare:
    case IoOpcode::verify:
    case IoOpcode::write_zeroes:
    case IoOpcode::write_uncorrectable: {
      const auto& blocks = decode_as<nvme::BlockCommand>(command, decoded);
      decoded.operands = {blocks.lba, blocks.blocks};
      return;
    }
    case IoOpcode::copy:
      decoded.operands.lba = decode_as<nvme::Copy>(command, decoded).destination;
      return;
    case IoOpcode::dataset_management: decode_as<nvme::DatasetManagement>(command, decoded); return;
    case IoOpcode::zone_receive:
      decoded.operands.lba = decode_as<nvme::ZoneReceive>(command, decoded).lba;
      return;
    case IoOpcode::zone_send: {
      const auto& send = decode_as<nvme::ZoneSend>(command, decoded);
      if (!send.select_all) decoded.operands.lba = send.lba;
      return;
    }
    default: decoded.typed = std::monostate();
  }
}

}  // namespace furrow::drive::io
