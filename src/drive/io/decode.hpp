#pragma once

#include <variant>

#include "drive/telemetry/failure.hpp"
#include "nvme/io.hpp"
#include "nvme/statistics.hpp"
#include "nvme/zones.hpp"

namespace furrow::drive::io {

/// An I/O command, picked apart once for all who need to know what it says.
struct DecodedCommand {
  nvme::IoOpcode opcode{};
  nvme::CommandKind kind = nvme::CommandKind::other;
  Operands operands;  ///< But for the zone
  /// Nothing for a Flush, or an unknown opcode.
  std::variant<std::monostate, nvme::BlockCommand, nvme::Copy, nvme::DatasetManagement,
               nvme::ZoneSend, nvme::ZoneReceive>
      typed;

  template <typename Typed>
  const Typed& as() const {
    return std::get<Typed>(typed);
  }
};

void decode(const nvme::Command& command, DecodedCommand& decoded);

}  // namespace furrow::drive::io
