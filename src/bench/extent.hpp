#pragma once

#include "nvme/command.hpp"

namespace furrow::bench {

/// The blocks of a zone, or of a conventional namespace, that a benchmark works on.
struct Extent {
  nvme::Lba start = 0;
  std::uint64_t blocks = 0;
};

}  // namespace furrow::bench
