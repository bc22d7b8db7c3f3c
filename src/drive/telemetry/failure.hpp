#pragma once

// Why a command failed, in words and in numbers.

#include <optional>
#include <string>

#include "drive/common/outcome.hpp"
#include "zns/zone.hpp"

namespace furrow::drive {

/// What an I/O command names.
struct Operands {
  std::optional<nvme::Lba> lba;
  std::uint32_t blocks = 0;  ///< 0 if the command has no such field
  std::optional<nvme::ZoneIndex> zone;
};

/// The facts of a failure. They are cheap to keep, and become words only if someone asks.
struct Failure {
  nvme::Command command;
  Operands operands;  ///< For Select All, the zone is the one that refused
  Outcome outcome;
  std::uint64_t namespace_blocks = 0;  ///< 0 if unknown
  zns::Geometry geometry;              ///< Goes with the next
  std::optional<zns::Zone> zone;
};

/// Both ends are included.
struct LbaRange {
  nvme::Lba first = 0;
  nvme::Lba last = 0;
};

/// Where a zone takes writes. A part that it lacks is empty.
struct Window {
  std::uint32_t zrwa_blocks = 0;
  std::uint32_t flush_range_blocks = 0;

  static Window of(const zns::Geometry& geometry, const zns::Zone& zone);
};

struct Explanation {
  std::string words;  ///< All of the below, as a sentence or two
  std::string rule;
  std::optional<nvme::ZoneState> state;
  std::optional<nvme::Lba> write_pointer;
  std::optional<LbaRange> writable;  ///< From the zone's start to its capacity
  std::optional<LbaRange> zrwa;
  std::optional<LbaRange> flush_range;
};

Explanation explain(const Failure& failure);

}  // namespace furrow::drive
