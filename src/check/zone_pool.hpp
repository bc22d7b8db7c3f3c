#pragma once

#include <optional>
#include <set>
#include <string>
#include <vector>

#include "host/client.hpp"

namespace furrow::check {

using nvme::Lba;
using nvme::ZoneIndex;

struct ZoneRange {
  ZoneIndex first = 0;
  std::uint32_t count = 0;
};

struct ResourceCounts {
  std::uint64_t active = 0;
  std::uint64_t open = 0;
  std::uint64_t zrwas = 0;
};

/// The zones that the checker may use, which are Empty between cases, and the state in which the
/// cases so far have left the drive.
class ZonePool {
 public:
  ZonePool(host::Client& client, ZoneRange range) : client_(client), range_(range) {}

  /// Resets every zone of the range. Until then there is none to take. Throws Error.
  void clear();

  bool is_whole_drive() const { return range_.count == client_.geometry().zones; }
  std::size_t usable() const { return usable_.size(); }
  /// What zones outside the range hold.
  const ResourceCounts& held_outside() const { return outside_; }
  /// The ZRWAs that could be had at the start, which on a wrong drive are fewer than it reports.
  std::uint64_t zrwa_pool() const;

  /// Empty zones, in ascending order; none if there are too few. Successive cases get different
  /// ones, to spread the wear.
  std::vector<ZoneIndex> take(std::uint32_t count, bool adjacent);
  std::optional<ZoneIndex> take_last();
  const std::set<ZoneIndex>& taken() const { return taken_; }
  /// Makes the taken zones Empty again. `injected` says that faults may be waiting in them.
  void give_back(bool injected);
  /// Zones that could not be made Empty again.
  const std::vector<ZoneIndex>& abandoned() const { return abandoned_; }

  /// With every zone given back: what has gone missing since the last call, in words. It looks no
  /// more once it has found something.
  std::string find_leak();
  bool has_leaked() const { return leaked_; }

 private:
  bool make_empty(ZoneIndex index, bool injected);
  /// Counts by taking. Nothing if the drive got in the way, as when a zone wears out.
  std::optional<ResourceCounts> count_free();

  host::Client& client_;
  ZoneRange range_;
  std::set<ZoneIndex> usable_;
  std::set<ZoneIndex> taken_;
  std::vector<ZoneIndex> abandoned_;
  ZoneIndex cursor_ = 0;
  ResourceCounts outside_;
  std::optional<ResourceCounts> free_;
  bool leaked_ = false;
};

}  // namespace furrow::check
