#include "nvme/vendor.hpp"

namespace furrow::nvme {

std::optional<VendorSignature> VendorSignature::of(const IdentifyController& controller) {
  const auto signature = load<VendorSignature>(controller.vs);
  if (signature.magic != furrow) return std::nullopt;
  return signature;
}

// Dwords 10 and 11 stay 0: the standard form of a vendor command has transfer lengths there.
bool VendorSignature::has(const IdentifyController& controller, std::uint32_t feature) {
  const auto signature = of(controller);
  return signature && (signature->features & feature) != 0;
}

Command Inject::encode() const {
  Command command = make_command(AdminOpcode::inject, nsid);
  command.cdw12 = at_bit(fault, 0) | at_bit(limit, 8) | at_bit(during_next_send, 16) |
                  at_bit(transient, 17) | at_bit(keep, 24);
  if (liberties) command.cdw12 |= at_bit(true, 18) | at_bit(*liberties, 19);
  command.cdw13 = liberties ? after : blocks;
  command.cdw14 = bits(target, 31, 0);
  command.cdw15 = bits(target, 63, 32);
  return command;
}

Inject Inject::decode(const Command& command) {
  const bool takes_liberties = bit(command.cdw12, 18);
  return {.fault = bits<Fault>(command.cdw12, 7, 0),
          .nsid = command.nsid,
          .target = join(command.cdw14, command.cdw15),
          .during_next_send = bit(command.cdw12, 16),
          .limit = bits<std::uint8_t>(command.cdw12, 15, 8),
          .blocks = takes_liberties ? 0 : command.cdw13,
          .keep = bits<Keep>(command.cdw12, 31, 24),
          .transient = bit(command.cdw12, 17),
          .liberties = takes_liberties ? std::optional(bits<std::uint8_t>(command.cdw12, 23, 19))
                                       : std::nullopt,
          .after = takes_liberties ? command.cdw13 : 0};
}

}  // namespace furrow::nvme
