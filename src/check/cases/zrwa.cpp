#include "check/cases/groups.hpp"
#include "check/rig.hpp"

namespace furrow::check {

void add_zrwa_cases(Cases& cases) {
  cases.push_back(
      {"zrwa.append", "TP 4076b §3.4.1", "A zone with a ZRWA takes no appends", [](Rig& rig) {
         const Zone zone = rig.zone_in(ZoneState::explicitly_opened, true);
         rig.expect_refusal(zone, [&] { return rig.append(zone.start, 1); },
                            {Status::invalid_zone_operation});
       }});
}

}  // namespace furrow::check
