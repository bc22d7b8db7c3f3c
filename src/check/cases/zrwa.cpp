#include "check/cases/zrwa.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "check/cases/groups.hpp"

namespace furrow::check {
namespace zrwa {

Window open_window(Rig& rig, std::uint64_t room) { return open_window_in(rig, rig.zone(), room); }

Window open_window_in(Rig& rig, const Zone& taken, std::uint64_t room) {
  rig.need_resources({.zrwas = 1});
  const Window zone{taken, rig.geometry().zrwa_size, rig.geometry().zrwa_granularity};
  Rig::need(zone.granule != 0 && zone.size != 0 && zone.size % zone.granule == 0 &&
                zone.capacity % zone.granule == 0,
            "the ZRWA or the zone is not a whole number of granules");
  Rig::need(zone.capacity >= room * zone.size,
            fmt::format("the zone's capacity is less than {} times the ZRWA's size", room));
  rig.given(rig.send(ZoneAction::open, zone, true));
  return zone;
}

Window closed_window(Rig& rig, std::uint64_t room) {
  const Window zone = open_window(rig, room);
  rig.given(rig.write(zone.start, 1));
  rig.given(rig.send(ZoneAction::close, zone));
  return zone;
}

void slide(Rig& rig, const Window& zone, std::uint64_t offset) {
  Rig::need(offset + zone.size <= zone.capacity,
            "the zone is too small for the ZRWA to move so far");
  for (std::uint64_t pointer = 0; pointer < offset;) {
    pointer = std::min(pointer + zone.size, offset);
    rig.given(rig.write(zone.at(pointer + zone.size - 1), 1));
  }
  Rig::need(rig.descriptor(zone).write_pointer == zone.at(offset),
            "setting up, implicit flushes left the write pointer in the wrong place");
}

void slide_to_end(Rig& rig, const Window& zone) { slide(rig, zone, zone.capacity - zone.size); }

void write_span(Rig& rig, const Zone& zone, std::uint64_t offset, std::uint64_t blocks) {
  const std::uint64_t limit = rig.geometry().max_transfer_blocks();
  for (std::uint64_t done = 0; done < blocks; done += limit) {
    rig.given(rig.write(zone.at(offset + done), std::min(limit, blocks - done)));
  }
}

void expect_zrwa(Rig& rig, const Zone& zone, bool valid) {
  rig.expect_attribute(zone, nvme::attribute::zrwa, valid);
}

void expect_implicitly_opened(Rig& rig, const Zone& zone) {
  rig.expect_state(zone, {ZoneState::implicitly_opened, ZoneState::closed});
}

}  // namespace zrwa

void add_zrwa_cases(Cases& cases) {
  zrwa::add_identify_cases(cases);
  zrwa::add_allocation_cases(cases);
  zrwa::add_write_cases(cases);
  zrwa::add_flush_cases(cases);
  zrwa::add_release_cases(cases);
}

}  // namespace furrow::check
