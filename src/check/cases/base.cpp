#include "check/cases/groups.hpp"
#include "check/rig.hpp"

namespace furrow::check {

void add_base_cases(Cases& cases) {
  cases.push_back({"write.ahead-of-pointer", "ZNS 1.1 §2.1.1.2.1.1",
                   "A write that starts past the write pointer is refused", [](Rig& rig) {
                     const Zone zone = rig.zone_in(ZoneState::implicitly_opened);
                     rig.expect_refusal(zone, [&] { return rig.write(zone.at(2), 1); },
                                        {Status::zone_invalid_write});
                   }});
}

}  // namespace furrow::check
