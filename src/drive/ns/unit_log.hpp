#pragma once

#include <optional>
#include <vector>

#include "crash/history.hpp"

namespace furrow::drive {

/// The changes that no flush has covered in one zone, or in a whole conventional namespace, with
/// what they destroyed. Blocks are counted from its start.
struct UnitLog {
  /// The point of its history at which the power is cut.
  static constexpr crash::Point now = 1;

  /// One change, or writes of one size in a row. The resume state holds these bytes.
  struct Entry {
    static constexpr std::uint16_t own = 1;        ///< It is for no command
    static constexpr std::uint16_t continues = 2;  ///< Its first is of the command before it
    static constexpr std::uint16_t forced = 4;     ///< Its last is durable, by FUA
    static constexpr std::uint16_t in_flight = 8;

    std::uint64_t first = 0;
    std::uint32_t blocks = 0;  ///< Of each write
    std::uint32_t count = 1;
    crash::Change::Kind kind{};
    store::BlockKind block_kind{};
    std::uint16_t flags = 0;
    std::uint32_t reserved = 0;
    zns::Zone zone;  ///< As its last left it

    std::uint64_t end() const { return first + std::uint64_t{blocks} * count; }
    bool is(std::uint16_t flag) const { return (flags & flag) != 0; }
    /// Whether a host's write can join it, as far as blocks go.
    bool is_followed_by(std::uint64_t next, std::uint32_t size, store::BlockKind given) const {
      return blocks == size && end() == next && block_kind == given && (flags & ~continues) == 0;
    }
    /// The zones between writes are found by planning them again, which a deallocation never was.
    bool can_replan(const zns::Zone& next) const {
      return is_active(next.state) && next.attributes == zone.attributes &&
             block_kind != store::BlockKind::unwritten;
    }
  };

  /// Blocks of one kind as an entry found them. Those that no run has were unwritten.
  struct OldRun {
    std::uint64_t first = 0;
    std::uint32_t blocks = 0;  ///< 0 for the extension that a reset dropped, which is then `data`
    std::uint32_t entry = 0;
    store::BlockKind kind{};
    Buffer data;
    Buffer metadata;

    std::uint64_t end() const { return first + blocks; }
  };

  const zns::Zone& zone() const { return entries.empty() ? before : entries.back().zone; }
  /// `geometry` is empty for a conventional namespace. Throws Error if it is too large to index.
  crash::History history(const std::optional<zns::Geometry>& geometry) const;

  zns::Zone before;
  std::vector<Entry> entries;
  std::vector<OldRun> old;       ///< In the order of their entries
  std::uint32_t changes = 0;     ///< That the entries stand for
  std::uint32_t fresh_from = 0;  ///< In a zone, every block from here on is unwritten
  std::uint64_t held_bytes = 0;  ///< What `old` takes of the budget
};

/// The zone between writes that took it from `before` to `last` and left it active.
zns::Zone zone_after_write(const zns::Geometry& geometry, const zns::Zone& before, zns::Zone last,
                           std::uint64_t first, std::uint32_t blocks);

}  // namespace furrow::drive
