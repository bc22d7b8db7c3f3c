#pragma once

// The vocabulary of a power cut. A *unit* is what loses its changes independently of all else: one
// zone, or a whole conventional namespace. Its blocks are counted from its start.

#include <cstdint>
#include <vector>

#include "store/format/types.hpp"
#include "zns/zone.hpp"

namespace furrow::crash {

/// A moment at which the power may fail. They are numbered in the order of time.
using Point = std::uint32_t;
inline constexpr Point no_point = UINT32_MAX;

/// A unit's first so many changes. As the version of a block: what the last of them gave it, which
/// for 0 is what it held before any.
using Version = std::uint32_t;

/// One change to one unit.
struct Change {
  enum class Kind : std::uint8_t { write, set_state, set_extension, reset };

  Kind kind{};
  store::BlockKind block_kind{};  ///< What a write makes of its blocks
  std::uint32_t command = 0;      ///< Its number, from 1; 0 for a change of the drive's own
  std::uint64_t first = 0;        ///< A write's blocks
  std::uint64_t end = 0;
  zns::Zone zone;  ///< As it left it; unused in a conventional namespace

  /// The first points at which it has happened, has completed, and can no longer be lost.
  Point executed = 0;
  Point completed = no_point;
  Point durable = no_point;

  std::uint64_t payload = 0;  ///< Where its owner has its data. The model never looks at it
};

/// Blocks in a row that hold one version.
struct VersionRun {
  std::uint64_t first = 0;
  std::uint64_t end = 0;
  Version version = 0;

  bool operator==(const VersionRun&) const = default;
};

/// What a power cut leaves of one unit.
struct UnitState {
  Version kept = 0;  ///< This many changes, whole
  /// The next change is kept in part: the write pointer has moved on by `advance`, and the change's
  /// blocks below it are there.
  bool torn = false;
  std::uint32_t advance = 0;
  /// The blocks of a ZRWA or a conventional namespace that hold something else than all that says.
  /// In order, and none overlap.
  std::vector<VersionRun> exceptions;
  bool finished = false;  ///< The zone was active, and comes back Full

  bool operator==(const UnitState&) const = default;
};

}  // namespace furrow::crash
