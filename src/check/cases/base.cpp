#include "check/cases/base.hpp"

#include <fmt/core.h>

#include "check/cases/groups.hpp"

namespace furrow::check {

void add_base_cases(Cases& cases) {
  base::add_identify_cases(cases);
  base::add_report_cases(cases);
  base::add_state_cases(cases);
  base::add_write_cases(cases);
  base::add_read_cases(cases);
  base::add_resource_cases(cases);
  base::add_persistence_cases(cases);
}

namespace base {

Zone roomy_zone(Rig& rig, std::uint64_t blocks) {
  const Zone zone = rig.zone();
  Rig::need(zone.capacity > blocks, fmt::format("it needs a zone of over {} blocks", blocks));
  return zone;
}

void write_and_finish(Rig& rig, const Zone& zone, std::uint64_t blocks) {
  for (std::uint64_t offset = 0; offset < blocks; ++offset)
    rig.given(rig.write(zone.at(offset), 1));
  rig.given(rig.send(ZoneAction::finish, zone));
}

Statuses across_empty_zones(Rig& rig) {
  const bool dulbe = rig.has_dulbe_on();
  if (rig.geometry().read_across_zones) return {dulbe ? Status::unwritten_block : Status::success};
  return Statuses{Status::zone_boundary_error}.or_if(dulbe, Status::unwritten_block);
}

void expect_in(Rig& rig, const Zone& zone, ZoneState state) {
  if (state == ZoneState::implicitly_opened) {
    rig.expect_state(zone, {state, ZoneState::closed});
  } else {
    rig.expect_state(zone, {state});
  }
}

void expect_extension(Rig& rig, const Zone& zone) {
  rig.expect_attribute(zone, nvme::attribute::extension, true);
  const auto report = rig.client().report({.from = zone.start, .limit = 1, .extended = true});
  rig.expect(report);
  Rig::expect_equal("the number of zones reported", report.value.size(), 1);
  Rig::expect_that(report.value.front().extension == rig.extension_for(zone),
                   fmt::format("zone {} has the extension that was set", zone.index),
                   "it has other bytes");
}

}  // namespace base
}  // namespace furrow::check
