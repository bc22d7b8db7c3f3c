#pragma once

#include <algorithm>
#include <vector>

#include "nvme/logs.hpp"

namespace furrow::drive {

/// The zones whose descriptors changed since a host last asked (ZNS 1.1 §4.1.4.1).
class ChangedZones {
 public:
  void add(nvme::Lba zone) {
    // One entry more than the log holds stands for any number more.
    if (zones_.size() <= capacity && std::ranges::find(zones_, zone) == zones_.end()) {
      zones_.push_back(zone);
    }
  }
  void clear() { zones_.clear(); }
  const std::vector<nvme::Lba>& zones() const { return zones_; }

  nvme::ChangedZoneLog log() const {
    if (zones_.size() > capacity) return {.count = nvme::ChangedZoneLog::overflowed};
    nvme::ChangedZoneLog log{.count = static_cast<std::uint16_t>(zones_.size())};
    std::ranges::partial_sort_copy(zones_, log.zones);
    return log;
  }

 private:
  static constexpr std::size_t capacity = nvme::ChangedZoneLog{}.zones.size();

  std::vector<nvme::Lba> zones_;
};

}  // namespace furrow::drive
