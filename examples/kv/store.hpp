#pragma once

// A key-value store for a zoned drive, with six crash bugs that can be switched on.
//
//   Zone 0 or 1   The log:  | record | record | record | ...
//   Zone 2 or 3   A ZRWA:   | mark | checkpoint A | checkpoint B |
//
// A put appends a record. When the log is long enough, its live records are copied to the other
// zone, and a checkpoint of the index is written over the older of the two. The mark, which is one
// block and so cannot be torn, then commits that checkpoint. Recovery reads the mark, loads its
// checkpoint, and replays the records that follow.

#include <furrow/furrow.hpp>

#include <array>
#include <cstdint>
#include <optional>

namespace kv {

enum class Bug : std::uint8_t {
  none,
  no_flush,            ///< Acknowledges a put that is still in the drive's cache
  torn_record,         ///< Takes a record's first block as proof of its second
  commit_before_data,  ///< Commits a checkpoint before the records that it points to are durable
  early_reset,         ///< Resets the old log before the move to its copy is durable
  zrwa_order,          ///< Expects the writes in a ZRWA to become durable in order
  zrwa_in_place,       ///< Overwrites the only checkpoint, and expects the old one or the new
};

inline constexpr std::size_t block_bytes = 4096;
inline constexpr std::size_t key_count = 1000;

using Key = std::uint64_t;  ///< Below key_count
using Value = std::array<char, 2 * block_bytes - 16>;

class Store {
 public:
  /// Throws unless the drive suits the store, and its first four zones are empty.
  static void format(furrow::Drive& drive);
  /// Recovers, and writes nothing.
  explicit Store(furrow::Drive& drive, Bug bug = Bug::none);

  /// Durable when it returns. A power cut before then leaves the old value or the new.
  void put(Key key, const Value& value);
  std::optional<Value> get(Key key);

 private:
  struct Checkpoint {
    furrow::Lba log_start = 0;
    furrow::Lba log_end = 0;
    /// The block after each key's record, or 0 if it has none.
    std::array<furrow::Lba, key_count> record_ends{};
  };

  void replay();
  bool log_has_room();
  void compact();
  void write_checkpoint();
  furrow::Lba checkpoint_lba() const;

  furrow::Drive& drive_;
  Bug bug_;
  furrow::ZoneIndex mark_zone_ = 2;
  std::uint64_t generation_ = 0;  ///< The mark: how many checkpoints have been committed
  Checkpoint state_;
};

}  // namespace kv
