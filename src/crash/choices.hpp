#pragma once

#include <functional>
#include <optional>

#include "base/dice.hpp"
#include "crash/history.hpp"
#include "crash/liberties.hpp"

namespace furrow::crash {

/// The states in which a power cut at one point may leave one unit. Each is a *position*, which is
/// where its prefix ends, and a version for each block that is *free* there. The limits on active
/// zones and ZRWAs span units, and are the caller's to keep.
class Choices {
 public:
  /// Blocks in a row, each of which may hold any of the versions.
  struct FreeBlocks {
    std::uint64_t first = 0;
    std::uint64_t end = 0;
    std::vector<Version> versions;  ///< At least two, the oldest first
  };

  /// `history` outlives this.
  Choices(const History& history, Point point, Liberties allowed);

  const History& history() const { return *history_; }
  /// Whether all_kept is the only state.
  bool is_fixed() const;
  UnitState all_kept() const { return {.kept = executed_}; }
  /// As few changes as may be, and none of them torn.
  UnitState least_kept() const;

  /// They are numbered from 0, which keeps least.
  std::uint64_t positions() const;
  /// Nothing for a number that is no state of its own.
  std::optional<UnitState> at_position(std::uint64_t position) const;
  /// The position that keeps so many changes whole, if there is one.
  std::optional<UnitState> keeping(Version kept) const;
  /// Whether the free blocks of a later position give all that this one's do.
  bool is_covered_by_later(const UnitState& position) const;

  /// Until `visit` returns false, and then so does this.
  bool for_each_free(const UnitState& state,
                     const std::function<bool(const FreeBlocks&)>& visit) const;
  /// False for the one choice of free blocks that tears a change down to nothing, if it may not be
  /// lost.
  bool keeps_enough(const UnitState& state) const;
  bool may_finish() const { return allowed_.has(Liberty::finish) && history_->is_zoned(); }
  bool can_finish(const UnitState& state) const;

  /// Any state. Recovery code goes wrong most at the ends, so those get more than their share.
  UnitState draw(Dice& dice) const;
  /// Moves the prefix, changes one block or finishes the zone, at random.
  void vary(UnitState& state, Dice& dice) const;

  /// Nothing if no drive could leave the state. It may be more than is allowed.
  std::optional<Liberties> needs(const UnitState& state) const;
  bool allows(const UnitState& state) const;
  /// The same contents, put so that they need the simplest liberties.
  UnitState simplest(const UnitState& state) const;
  /// The same contents, put so that each exception is a loss.
  UnitState with_longest_prefix(const UnitState& state) const;

 private:
  const Change& change(std::size_t index) const { return history_->changes()[index]; }
  bool is_durable(Version version) const;
  Version least_allowed() const;
  bool can_tear(std::size_t index) const;
  std::uint64_t first_position() const;
  /// The prefix, with the durable writes that lie beyond it.
  UnitState with_durable_writes(UnitState state) const;
  /// Its last durable version, and every later one.
  std::vector<Version> versions_of(const History::Segment& segment) const;
  /// What is free of the segment that holds `block`. It has no versions if nothing is.
  FreeBlocks free_at(const UnitState& state, std::uint64_t block) const;
  UnitState draw_position(Dice& dice) const;
  bool vary_block(UnitState& state, Dice& dice) const;
  /// Of every block that is free under any liberty, in order.
  std::vector<VersionRun> contents_of(const UnitState& state) const;
  UnitState with_contents(UnitState position, std::span<const VersionRun> contents) const;
  std::optional<Liberties> needs_of_blocks(const UnitState& state) const;
  std::optional<Liberties> needs_of_tear(const UnitState& state) const;

  const History* history_;
  Point point_;
  Liberties allowed_;
  Version executed_;
  Version durable_;
  Version required_;
  Version least_;
};

}  // namespace furrow::crash
