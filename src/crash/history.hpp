#pragma once

#include <array>
#include <optional>
#include <span>

#include "crash/change.hpp"

namespace furrow::crash {

/// The changes to one unit, in the order in which they were executed, indexed so that any question
/// about any point costs a search and not a walk.
class History {
 public:
  /// How many versions of ranges of blocks one unit's index holds.
  static constexpr std::size_t most_index_entries = 64'000'000;

  /// What it takes to lose a change that has completed.
  enum class Loss : std::uint8_t {
    write,        ///< `lose`
    still_write,  ///< One that moves no write pointer: `lose` or `reorder`
    management,   ///< `undo`
    advice,       ///< Nothing: a recommendation came or went
  };

  /// Blocks in a row that the same writes have covered, between two resets.
  struct Segment {
    std::uint64_t first = 0;
    std::uint64_t end = 0;
    Version start = 0;                ///< What they held before those: the reset, or 0
    std::span<const Version> writes;  ///< In order

    /// The last within the first `kept` changes.
    Version latest(Version kept) const;
  };

  struct Window {
    std::uint64_t first = 0;
    std::uint64_t end = 0;
  };

  /// `geometry` is empty for a conventional namespace. Throws Error if the index is too large.
  History(std::optional<zns::Geometry> geometry, const zns::Zone& before,
          std::vector<Change> changes);

  /// Whether a host could tell the two apart after a power cut. A change that only leads from one
  /// to the other, such as a Close, need not be in a history.
  static bool differ(const zns::Zone& one, const zns::Zone& other);

  bool is_zoned() const { return geometry_.has_value(); }
  const std::optional<zns::Geometry>& geometry() const { return geometry_; }
  std::span<const Change> changes() const { return changes_; }
  const zns::Zone& zone_after(Version kept) const {
    return kept == 0 ? before_ : changes_[kept - 1].zone;
  }
  /// Before the power-on puts it in its initial state.
  zns::Zone zone_of(const UnitState& state) const;
  /// The blocks that can be overwritten, and so can be exceptions.
  Window window_of(const UnitState& state) const;
  /// The last reset within the first `kept` changes, or 0.
  Version last_reset(Version kept) const { return generation_after(kept).start; }
  /// The change that gave the zone the extension that it has after `kept`, or else last_reset.
  Version extension_version(Version kept) const;

  /// The one that holds `block`, in the life of the unit that follows its last reset within `kept`.
  Segment segment_at(Version kept, std::uint64_t block) const;
  /// What `block` holds, and how far the same goes on at least.
  VersionRun version_at(const UnitState& state, std::uint64_t block) const;
  /// The same, were there no exceptions.
  VersionRun version_by_prefix(const UnitState& state, std::uint64_t block) const;
  /// Gives blocks within one segment a version, as an exception if that is needed.
  void set_version(UnitState& state, const VersionRun& run) const;

  Loss loss_of(std::size_t change) const { return facts_[change].loss; }
  /// Whether it is a host's write within a ZRWA or a conventional namespace.
  bool is_random_write(std::size_t change) const { return facts_[change].random_write; }
  /// Whether the change before it is of the same command.
  bool continues_command(std::size_t change) const;
  /// A change can be torn with its write pointer at `tear_steps` places. Steps count from 1.
  std::uint32_t tear_steps(std::size_t change) const;
  std::uint32_t advance_at_step(std::size_t change, std::uint32_t step) const;
  /// The places at which a prefix can end, whole or torn, are numbered. This is that of `kept`.
  std::uint64_t position_of(Version kept) const { return positions_[kept]; }
  Version kept_at_position(std::uint64_t position) const;

  /// How many changes have happened by `point`.
  Version executed_by(Point point) const;
  /// How many at the start are all durable.
  Version durable_by(Point point) const;
  /// How many every state keeps, for they are durable or a durable one depends on them.
  Version required_by(Point point) const;
  /// The last change of that kind to have completed, as a version; 0 if none has.
  Version last_completed(Loss loss, Point point) const;
  /// The random writes from `change` on that become durable before some earlier change does.
  std::span<const Version> early_writes_from(std::size_t change) const;

 private:
  struct Facts {
    Loss loss{};
    bool random_write = false;
    Point all_durable = no_point;  ///< It, and every change before it
    Point required = no_point;
  };

  /// The life of the unit from one reset to the next.
  struct Generation {
    Version start = 0;
    std::vector<Version> extensions;
    std::vector<std::uint64_t> bounds;  ///< Of its segments
    std::vector<std::uint32_t> places;  ///< Where the writes of each begin in `writes`
    std::vector<Version> writes;
  };

  void classify();
  void find_requirements();
  void index_generation(Version start, Version end, std::size_t& entries);
  const Generation& generation_after(Version kept) const;
  std::uint32_t pointer_moved_by(std::size_t change) const;

  std::optional<zns::Geometry> geometry_;
  zns::Zone before_;
  std::vector<Change> changes_;
  std::vector<Facts> facts_;
  std::vector<std::uint64_t> positions_;
  std::vector<Generation> generations_;
  std::array<std::vector<Version>, 4> by_loss_;
  std::vector<Version> early_writes_;
};

}  // namespace furrow::crash
