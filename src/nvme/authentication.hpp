#pragma once

// Authentication Send and Authentication Receive (Base 2.0 §6.1, §6.2).

#include "nvme/fabrics.hpp"

namespace furrow::nvme {

/// Bits of AUTHREQ, where they lie in the result of a Connect (Figure 382).
inline constexpr std::uint32_t connect_needs_authentication = 1U << 17;
inline constexpr std::uint32_t connect_needs_secure_channel = 1U << 18;

inline bool is_authentication(const Command& command) {
  return command.is(AdminOpcode::fabrics) &&
         (fabrics_type(command) == FabricsType::authentication_send ||
          fabrics_type(command) == FabricsType::authentication_receive);
}

struct AuthenticationCommand {
  /// SECP, SPSP1 and SPSP0 of NVMe's own protocols (§8.13.2.1).
  static constexpr std::uint32_t nvme_protocol = 0xe90101;

  FabricsType type = FabricsType::authentication_send;
  std::uint32_t bytes = 0;
  std::uint32_t protocol = nvme_protocol;

  Command encode() const {
    Command command = make_command(AdminOpcode::fabrics, static_cast<std::uint32_t>(type));
    command.cdw10 = at_bit(protocol, 8);
    command.cdw11 = bytes;
    return command;
  }

  static AuthenticationCommand decode(const Command& command) {
    return {fabrics_type(command), command.cdw11, bits(command.cdw10, 31, 8)};
  }
};

}  // namespace furrow::nvme
