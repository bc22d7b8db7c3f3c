#pragma once

#include <vector>

#include "crashtest/recording/recording.hpp"

namespace furrow::crashtest {

/// Hashes of what a host would find, so that states that look the same are checked once, however
/// they came about.
///
/// Blocks `a` to `b` of one content count as its hash times w(b) - w(a), for a random w. Such terms
/// add up to the same however a range is cut, so a state costs only its difference from a prefix.
class Fingerprints {
 public:
  /// One unit after the power-on.
  struct Summary {
    std::uint64_t hash = 0;
    bool is_active = false;
    bool has_zrwa = false;
  };

  /// Reads all the recorded data once. Like the rest, it throws Error if that cannot be done.
  explicit Fingerprints(const Recording& recording);

  Summary summarize(UnitIndex unit, const crash::UnitState& state) const;
  std::uint64_t of_blocks(UnitIndex unit, const crash::VersionRun& run) const;

 private:
  struct UnitHashes {
    std::vector<std::uint64_t> prefixes;  ///< Of its blocks, by version
    /// For each change with data, where `sums_` has the sums over its first 0, 1, ... blocks.
    std::vector<std::size_t> first_sums;
  };

  void add_unit(UnitIndex index);
  void add_sums(UnitIndex unit, const crash::Change& change);
  std::uint64_t of_base(UnitIndex unit, std::uint64_t first, std::uint64_t end) const;
  std::uint64_t of_base_zone(UnitIndex unit) const;
  std::uint64_t of_mark(UnitIndex unit, store::BlockKind kind, std::uint64_t first,
                        std::uint64_t end) const;
  /// What `run` adds to the first `kept` changes.
  std::uint64_t difference(UnitIndex unit, crash::Version kept, const crash::VersionRun& run) const;

  const Recording& recording_;
  std::vector<std::uint64_t> zero_blocks_;  ///< For each namespace, the hash of one
  std::vector<UnitHashes> units_;
  std::vector<std::uint64_t> sums_;
};

}  // namespace furrow::crashtest
