#pragma once

// What the files of the recommendation cases share.

#include "check/case.hpp"
#include "check/rig.hpp"

namespace furrow::check {

/// The attributes that reporting option 9h looks for.
inline constexpr std::uint8_t attention_attributes = nvme::attribute::finished_by_controller |
                                                     nvme::attribute::finish_recommended |
                                                     nvme::attribute::reset_recommended;

/// Injects a recommendation, and skips the case unless the zone shows it: a controller may keep
/// its plans to itself (ZNS 1.1 §5.4, §5.5).
void recommend(Rig& rig, const Zone& zone, nvme::Fault fault, std::uint8_t limit = 0);

/// A new zone on which the fault has just been injected, in a state that takes it.
Zone zone_after(Rig& rig, nvme::Fault fault);

/// For a rule that a drive's own doings can seem to break, as when a recommendation comes and goes
/// between two commands: fails only if `judge` fails three times running.
void expect_mostly(const std::function<void()>& judge);

/// What holds of the reports and the log of a drive in any state.
void add_attribute_report_cases(Cases& cases);

/// The Changed Zone List and its event.
void add_changed_zone_cases(Cases& cases);

/// Excursions, failures, variable capacity and write protection.
void add_controller_action_cases(Cases& cases);

}  // namespace furrow::check
