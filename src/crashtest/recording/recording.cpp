#include "crashtest/recording/recording.hpp"

#include <algorithm>
#include <numeric>

namespace furrow::crashtest {

std::vector<UnitIndex> Recording::units_changed_between(crash::Point one,
                                                        crash::Point other) const {
  const std::span between(
      std::ranges::upper_bound(events, std::min(one, other), {}, &Event::point),
      std::ranges::upper_bound(events, std::max(one, other), {}, &Event::point));
  std::vector<UnitIndex> changed(std::min(between.size(), units.size()));
  if (changed.size() == units.size()) {
    std::iota(changed.begin(), changed.end(), 0);
    return changed;
  }
  std::ranges::transform(between, changed.begin(), &Event::unit);
  std::ranges::sort(changed);
  changed.erase(std::unique(changed.begin(), changed.end()), changed.end());
  return changed;
}

}  // namespace furrow::crashtest
