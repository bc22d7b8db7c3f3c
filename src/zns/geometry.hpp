#pragma once

#include <array>
#include <cstdint>

#include "nvme/zones.hpp"

namespace furrow::zns {

using nvme::Lba;
using nvme::ZoneIndex;
using nvme::ZoneState;

/// The fixed facts of a zoned namespace, in blocks and plain counts.
struct Geometry {
  std::uint32_t zones = 0;
  std::uint32_t block_bytes = 0;
  std::uint32_t zone_blocks = 0;
  std::uint32_t capacity = 0;    ///< Of a zone that has lost none
  std::uint32_t max_open = 0;    ///< 0 for no limit
  std::uint32_t max_active = 0;  ///< 0 for no limit
  std::uint32_t extension_bytes = 0;
  bool read_across_zones = false;

  std::uint32_t zrwa_count = 0;  ///< 0 without ZRWA, as are the three below
  std::uint32_t zrwa_blocks = 0;
  std::uint32_t granularity = 0;
  bool explicit_flush = false;

  std::array<std::uint32_t, 4> reset_limits{};  ///< Seconds; 0 for none
  std::array<std::uint32_t, 4> finish_limits{};
  bool excursions = false;
  bool variable_capacity = false;

  Lba start(ZoneIndex zone) const { return Lba{zone} * zone_blocks; }
  ZoneIndex zone_of(Lba lba) const { return static_cast<ZoneIndex>(lba / zone_blocks); }
  std::uint32_t offset_of(Lba lba) const { return static_cast<std::uint32_t>(lba % zone_blocks); }
  /// Every capacity is a multiple of this (TP 4076b §5.TBD.1).
  std::uint32_t capacity_unit() const { return zrwa_count != 0 ? granularity : 1; }
};

}  // namespace furrow::zns
