// Reset Zone Recommended and Finish Zone Recommended: what sets them and what clears them.

#include "check/cases/recommendations.hpp"

#include <fmt/core.h>

#include "check/cases/groups.hpp"

namespace furrow::check {
namespace {

namespace attribute = nvme::attribute;
using nvme::Fault;

constexpr std::array active_states = {ZoneState::implicitly_opened, ZoneState::explicitly_opened,
                                      ZoneState::closed};

void expect_selectors(Rig& rig, const Zone& zone, Fault fault) {
  const bool reset = fault == Fault::recommend_reset;
  for (const std::uint8_t limit : std::initializer_list<std::uint8_t>{1, 2, 3, 0}) {
    rig.inject({.fault = fault, .target = zone.index, .limit = limit});
    rig.expect_attribute(zone, reset ? attribute::reset_recommended : attribute::finish_recommended,
                         true);
    const nvme::ZoneDescriptor found = rig.descriptor(zone);
    Rig::expect_equal(reset ? "RZRTL" : "FZRTL", reset ? found.reset_limit() : found.finish_limit(),
                      limit);
    rig.inject({.fault = Fault::withdraw, .target = zone.index});
  }
}

void reset_selectors(Rig& rig) {
  expect_selectors(rig, rig.zone_in(ZoneState::full), Fault::recommend_reset);
}

void finish_selectors(Rig& rig) {
  expect_selectors(rig, rig.zone_in(ZoneState::closed), Fault::recommend_finish);
}

void reset_is_advice(Rig& rig) {
  const Zone zone = zone_after(rig, Fault::recommend_reset);
  rig.expect_state(zone, {ZoneState::full});
  rig.expect_data(zone.start, 1);
}

void finish_is_advice(Rig& rig) {
  for (const ZoneState state : active_states) {
    const Zone zone = rig.zone_in(state);
    rig.inject({.fault = Fault::recommend_finish, .target = zone.index});
    rig.expect_pointer(zone, 1);
    rig.expect(rig.write(zone.at(1), 1));
    rig.expect_data(zone.start, 2);
    rig.given(rig.send(ZoneAction::finish, zone));
  }
}

void expect_cleared(Rig& rig, Fault fault, ZoneAction action, std::uint8_t bit) {
  const Zone zone = zone_after(rig, fault);
  rig.given(rig.send(action, zone));
  rig.expect_attribute(zone, bit, false);
}

void reset_clears_reset(Rig& rig) {
  expect_cleared(rig, Fault::recommend_reset, ZoneAction::reset, attribute::reset_recommended);
}

void reset_clears_finish(Rig& rig) {
  expect_cleared(rig, Fault::recommend_finish, ZoneAction::reset, attribute::finish_recommended);
}

void finish_clears_finish(Rig& rig) {
  expect_cleared(rig, Fault::recommend_finish, ZoneAction::finish, attribute::finish_recommended);
}

void filling_clears_finish(Rig& rig) {
  const Zone zone = zone_after(rig, Fault::recommend_finish);
  rig.fill(zone, 1, zone.capacity);
  rig.expect_attribute(zone, attribute::finish_recommended, false);
}

void failure_clears_both(Rig& rig) {
  for (const Fault fault : {Fault::recommend_reset, Fault::recommend_finish}) {
    const Zone zone = zone_after(rig, fault);
    rig.inject({.fault = Fault::offline, .target = zone.index});
    rig.expect_attribute(zone, attribute::reset_recommended, false);
    rig.expect_attribute(zone, attribute::finish_recommended, false);
  }
}

void expect_attention(Rig& rig, const Zone& zone, bool wanted) {
  const auto report = rig.client().report(
      {.from = zone.start, .limit = 1, .filter = nvme::ReportFilter::attention});
  rig.expect(report);
  const bool listed = !report.value.empty() && report.value.front().descriptor.start == zone.start;
  Rig::expect_that(listed == wanted,
                   fmt::format("option 9h {} zone {}", wanted ? "lists" : "omits", zone.index),
                   listed ? "it is listed" : "it is not listed");
}

void expect_attention_until_reset(Rig& rig, Fault fault) {
  const Zone zone = zone_after(rig, fault);
  expect_attention(rig, zone, true);
  rig.given(rig.send(ZoneAction::reset, zone));
  expect_attention(rig, zone, false);
}

}  // namespace

Zone zone_after(Rig& rig, Fault fault) {
  rig.need_injection();
  Rig::need(fault != Fault::excursion || rig.geometry().excursions, "the drive has no excursions");
  const Zone zone =
      rig.zone_in(fault == Fault::recommend_reset ? ZoneState::full : ZoneState::explicitly_opened);
  rig.inject({.fault = fault, .target = zone.index});
  return zone;
}

void expect_mostly(const std::function<void()>& judge) {
  for (int chances = 2;; --chances) {
    try {
      judge();
      return;
    } catch (const Failure&) {
      if (chances == 0) throw;
    }
  }
}

void add_recommendation_cases(Cases& cases) {
  constexpr std::string_view reset = "ZNS 1.1 §5.4";
  constexpr std::string_view finish = "ZNS 1.1 §5.5";
  constexpr std::string_view report = "ZNS 1.1 §3.4.2";
  add_attribute_report_cases(cases);
  cases.insert(
      cases.end(),
      {{"recommend.reset.selectors", reset,
        "A reset recommendation names its limit in bits 3:2 of the attribute information",
        reset_selectors},
       {"recommend.reset.is-advice", reset, "A zone whose reset is recommended keeps its data",
        reset_is_advice},
       {"recommend.reset.cleared-by-reset", reset, "Reset clears Reset Zone Recommended",
        reset_clears_reset},
       {"recommend.finish.selectors", finish,
        "A finish recommendation names its limit in bits 1:0 of the attribute information",
        finish_selectors},
       {"recommend.finish.is-advice", finish,
        "An active zone whose finish is recommended still takes writes", finish_is_advice},
       {"recommend.finish.cleared-by-finish", finish, "Finish clears Finish Zone Recommended",
        finish_clears_finish},
       {"recommend.finish.cleared-by-filling", finish,
        "Writing a zone to its capacity clears Finish Zone Recommended", filling_clears_finish},
       {"recommend.finish.cleared-by-reset", finish, "Reset clears Finish Zone Recommended",
        reset_clears_finish},
       {"recommend.cleared-by-failure", "ZNS 1.1 §5.4, §5.5",
        "A zone that goes Offline loses its recommendation", failure_clears_both},
       {"attention.reset-recommended", report, "Option 9h lists a zone whose reset is recommended",
        [](Rig& rig) { expect_attention_until_reset(rig, Fault::recommend_reset); }},
       {"attention.finish-recommended", report,
        "Option 9h lists a zone whose finish is recommended",
        [](Rig& rig) { expect_attention_until_reset(rig, Fault::recommend_finish); }},
       {"attention.finished-by-controller", report,
        "Option 9h lists a zone that the controller finished",
        [](Rig& rig) { expect_attention_until_reset(rig, Fault::excursion); }}});
  add_changed_zone_cases(cases);
  add_controller_action_cases(cases);
}

}  // namespace furrow::check
