#pragma once

#include <map>

#include "drive/ns/unit_log.hpp"

namespace furrow::drive {

/// What turns a unit as it is now into one of the states of its history. It points into the log.
struct Patch {
  /// Blocks in a row that get their old contents.
  struct Piece {
    std::uint64_t end = 0;
    const UnitLog::OldRun* old = nullptr;  ///< It has them all. Null if they were unwritten
  };

  /// `history` is that of `log`.
  static Patch toward(const crash::UnitState& state, const UnitLog& log,
                      const crash::History& history);

  bool makes_unwritten(std::uint64_t block) const;

  std::map<std::uint64_t, Piece> pieces;  ///< By their first blocks
  /// Then nothing that the zone has now stays, and the pieces are all that it is to have.
  bool undoes_reset = false;
  Bytes extension;  ///< That the reset dropped
};

}  // namespace furrow::drive
