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

void need_listed(Rig& rig, nvme::IoOpcode opcode, std::string_view name) {
  const auto log = rig.client().effects_log();
  const std::uint32_t effects = log.value.io.at(static_cast<std::size_t>(opcode));
  Rig::need(!log.ok() || (effects & nvme::EffectsLog::supported) != 0,
            fmt::format("the drive has no {}", name));
}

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
