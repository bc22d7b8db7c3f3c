#pragma once

// What a command's SGL descriptor asks of the controller (NVMe/TCP 1.0 §3.3.2).

#include <cstdint>

#include "nvme/command.hpp"

namespace furrow::tcp {

struct DataPlan {
  enum class Route : std::uint8_t { none, in_capsule, solicited, to_host };

  nvme::Status status = nvme::Status::success;  ///< On a failure, no data moves
  Route route = Route::none;
  std::uint32_t offset = 0;  ///< Within the capsule's data
  std::uint32_t length = 0;
};

/// `capsule_bytes` of data came with the command, and no command may move over `max_bytes`.
DataPlan plan_data(const nvme::Command& command, std::uint32_t capsule_bytes,
                   std::uint32_t max_bytes);

}  // namespace furrow::tcp
