#include "check/cases/groups.hpp"
#include "check/rig.hpp"

namespace furrow::check {

void add_recommendation_cases(Cases& cases) {
  cases.push_back({"recommend.reset.cleared-by-reset", "TP 4076b §3.4.3.1.4",
                   "Reset clears Reset Zone Recommended", [](Rig& rig) {
                     const Zone zone = rig.zone_in(ZoneState::full);
                     rig.inject({.fault = nvme::Fault::recommend_reset, .target = zone.index});
                     rig.given(rig.send(ZoneAction::reset, zone));
                     rig.expect_attribute(zone, nvme::attribute::reset_recommended, false);
                   }});
}

}  // namespace furrow::check
