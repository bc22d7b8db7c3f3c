#include "drive/ns/unit_log.hpp"

#include <algorithm>

#include "zns/commands.hpp"

namespace furrow::drive {

zns::Zone zone_after_write(const zns::Geometry& geometry, const zns::Zone& before, zns::Zone last,
                           std::uint64_t first, std::uint32_t blocks) {
  const zns::Plan plan =
      zns::plan_write(geometry, before, static_cast<std::uint32_t>(first), blocks);
  last.write_pointer =
      std::min(last.write_pointer, (plan.refused() ? before : plan.next).write_pointer);
  return last;
}

crash::History UnitLog::history(const std::optional<zns::Geometry>& geometry) const {
  std::vector<crash::Change> list;
  list.reserve(changes);
  std::uint32_t command = 0;
  for (const Entry& entry : entries) {
    for (std::uint32_t index = 0; index < entry.count; ++index) {
      const bool last = index + 1 == entry.count;
      const std::uint64_t first = entry.first + std::uint64_t{index} * entry.blocks;
      if (index != 0 || !entry.is(Entry::continues) || command == 0) ++command;
      const zns::Zone& earlier = list.empty() ? before : list.back().zone;
      list.push_back({.kind = entry.kind,
                      .block_kind = entry.block_kind,
                      .command = entry.is(Entry::own) ? 0 : command,
                      .first = first,
                      .end = first + entry.blocks,
                      .zone = last || !geometry ? entry.zone
                                                : zone_after_write(*geometry, earlier, entry.zone,
                                                                   first, entry.blocks),
                      .executed = now,
                      .completed = entry.is(Entry::in_flight) ? crash::no_point : now,
                      .durable = last && entry.is(Entry::forced) ? now : crash::no_point});
    }
  }
  return {geometry, before, std::move(list)};
}

}  // namespace furrow::drive
