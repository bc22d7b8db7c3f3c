#pragma once

#include <array>
#include <cstdint>

#include "crash/liberties.hpp"
#include "nvme/vendor.hpp"

namespace furrow::drive {

/// A power cut that takes liberties. The resume state holds these bytes.
struct CutTerms {
  std::uint64_t seed = 0;
  std::uint32_t after = 0;  ///< It comes with this I/O command from now; 0 if it waits for none
  nvme::Keep keep = nvme::Keep::some;
  crash::Liberties allowed;
  std::array<std::uint8_t, 2> reserved{};
};

}  // namespace furrow::drive
