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
    recommend(rig, zone, fault, limit);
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
    recommend(rig, zone, Fault::recommend_finish);
    rig.expect_pointer(zone, 1);
    rig.expect(rig.write(zone.at(1), 1));
    rig.expect_data(zone.start, 2);
    rig.given(rig.send(ZoneAction::finish, zone));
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

void expect_reset_clears(Rig& rig, const Zone& zone, std::uint8_t bit) {
  rig.given(rig.send(ZoneAction::reset, zone));
  rig.expect_attribute(zone, bit, false);
}

void reset_clears_reset(Rig& rig) {
  expect_reset_clears(rig, zone_after(rig, Fault::recommend_reset), attribute::reset_recommended);
}

void reset_clears_finish(Rig& rig) {
  expect_reset_clears(rig, zone_after(rig, Fault::recommend_finish), attribute::finish_recommended);
}

// Only Reset must clear a recommendation. Any other way out of the zone's state may leave it.

void finish_or_reset_clears(Rig& rig) {
  const Zone zone = zone_after(rig, Fault::recommend_finish);
  rig.expect(rig.send(ZoneAction::finish, zone));
  expect_reset_clears(rig, zone, attribute::finish_recommended);
}

void filling_or_reset_clears(Rig& rig) {
  const Zone zone = zone_after(rig, Fault::recommend_finish);
  rig.fill(zone, 1, zone.capacity);
  expect_reset_clears(rig, zone, attribute::finish_recommended);
}

void failure_clears_or_lists(Rig& rig) {
  for (const Fault fault : {Fault::recommend_reset, Fault::recommend_finish}) {
    const Zone zone = zone_after(rig, fault);
    rig.inject({.fault = Fault::offline, .target = zone.index});
    expect_attention(rig, zone, rig.descriptor(zone).has(attention_attributes));
  }
}

void expect_attention_until_reset(Rig& rig, Fault fault) {
  const Zone zone = zone_after(rig, fault);
  expect_attention(rig, zone, true);
  rig.given(rig.send(ZoneAction::reset, zone));
  expect_attention(rig, zone, false);
}

}  // namespace

void recommend(Rig& rig, const Zone& zone, Fault fault, std::uint8_t limit) {
  rig.inject({.fault = fault, .target = zone.index, .limit = limit});
  const bool reset = fault == Fault::recommend_reset;
  Rig::need(rig.descriptor(zone).has(reset ? attribute::reset_recommended
                                           : attribute::finish_recommended),
            "the drive makes no such recommendation");
}

Zone zone_after(Rig& rig, Fault fault) {
  rig.need_injection();
  Rig::need(fault != Fault::excursion || rig.geometry().excursions, "the drive has no excursions");
  const Zone zone =
      rig.zone_in(fault == Fault::recommend_reset ? ZoneState::full : ZoneState::explicitly_opened);
  if (fault == Fault::excursion) {
    rig.inject({.fault = fault, .target = zone.index});
  } else {
    recommend(rig, zone, fault);
  }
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
  constexpr std::string_view clearing = "ZNS 1.1 §3.4.3.1.4";
  constexpr std::string_view becoming_full = "ZNS 1.1 §5.5, §3.4.3.1.4";
  constexpr std::string_view report = "ZNS 1.1 §3.4.2";
  add_attribute_report_cases(cases);
  cases.insert(
      cases.end(),
      {{"recommend.reset.selectors", "ZNS 1.1 §3.4.2.2.3, §5.4",
        "A reset recommendation names its limit in bits 3:2 of the attribute information",
        reset_selectors},
       {"recommend.reset.is-advice", reset, "A zone whose reset is recommended keeps its data",
        reset_is_advice},
       {"recommend.reset.cleared-by-reset", clearing, "Reset clears Reset Zone Recommended",
        reset_clears_reset},
       {"recommend.finish.selectors", "ZNS 1.1 §3.4.2.2.3, §5.5",
        "A finish recommendation names its limit in bits 1:0 of the attribute information",
        finish_selectors},
       {"recommend.finish.is-advice", finish,
        "An active zone whose finish is recommended still takes writes", finish_is_advice},
       {"recommend.finish.cleared-by-finish", becoming_full,
        "Finish Zone Recommended goes with Finish, or else with the next Reset",
        finish_or_reset_clears},
       {"recommend.finish.cleared-by-filling", becoming_full,
        "Finish Zone Recommended goes when the zone is filled, or else with the next Reset",
        filling_or_reset_clears},
       {"recommend.finish.cleared-by-reset", clearing, "Reset clears Finish Zone Recommended",
        reset_clears_finish},
       {"recommend.cleared-by-failure", "ZNS 1.1 §3.4.2, §5.4, §5.5",
        "A zone that goes Offline loses its recommendation, or else option 9h still lists it",
        failure_clears_or_lists},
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
