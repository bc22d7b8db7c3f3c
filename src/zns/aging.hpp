#pragma once

#include <cstdint>

namespace furrow::zns {

/// What happens to a drive left to itself. A threshold or rate of 0 means never.
struct Aging {
  std::uint64_t seed = 0;
  /// Each zone's thresholds lie up to this fraction, below 1, to either side of those given.
  double spread = 0;
  double finish_recommended_after_seconds = 0;  ///< Active for so long
  double reset_recommended_after_seconds = 0;   ///< Full for so long
  std::uint32_t reset_recommended_after_reads = 0;
  double excursion_after_seconds = 0;     ///< Active for so long; needs excursions
  std::uint32_t shrink_after_resets = 0;  ///< And again after as many more; needs variable capacity
  std::uint64_t shrink_bytes = 0;         ///< How much each time; 0 for a sixteenth
  std::uint32_t wear_out_after_resets = 0;
  double read_error_rate = 0;  ///< For each command
  double write_error_rate = 0;

  bool operator==(const Aging&) const = default;
};

}  // namespace furrow::zns
