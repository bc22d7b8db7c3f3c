// Zone Management Send: the state table, with and without Select All.

#include <fmt/core.h>

#include "check/cases/base.hpp"

namespace furrow::check::base {
namespace {

using enum ZoneState;

constexpr std::string_view send_clause = "ZNS 1.1 §3.4.3";

struct Row {
  ZoneAction action;
  std::string_view title;
  std::string_view clause;
  ZoneState target;
  std::vector<ZoneState> from;      ///< Where it succeeds
  std::vector<ZoneState> selected;  ///< What Select All takes; none if it is not allowed
};

std::vector<Row> state_table() {
  constexpr ZoneState implicit = implicitly_opened;
  constexpr ZoneState opened = explicitly_opened;
  return {
      {ZoneAction::close,
       "Close",
       "ZNS 1.1 §3.4.3.1.1",
       closed,
       {implicit, opened, closed},
       {implicit, opened}},
      {ZoneAction::finish,
       "Finish",
       "ZNS 1.1 §3.4.3.1.2",
       full,
       {empty, implicit, opened, closed, full},
       {implicit, opened, closed}},
      {ZoneAction::open,
       "Open",
       "ZNS 1.1 §3.4.3.1.3",
       opened,
       {empty, implicit, opened, closed},
       {closed}},
      {ZoneAction::reset,
       "Reset",
       "ZNS 1.1 §3.4.3.1.4",
       empty,
       {empty, implicit, opened, closed, full},
       {implicit, opened, closed, full}},
      {ZoneAction::offline,
       "Offline",
       "ZNS 1.1 §3.4.3.1.5",
       offline,
       {read_only, offline},
       {read_only}},
      {ZoneAction::set_extension,
       "Set Zone Descriptor Extension",
       "ZNS 1.1 §3.4.3.1.6",
       closed,
       {empty},
       {}},
  };
}

bool among(const std::vector<ZoneState>& states, ZoneState state) {
  return std::ranges::count(states, state) != 0;
}

void transition(Rig& rig, const Row& row, ZoneState state) {
  if (row.action == ZoneAction::set_extension) rig.need_extensions();
  const Zone zone = rig.zone_in(state);
  const auto send = [&] { return rig.send(row.action, zone); };
  if (among(row.from, state)) {
    rig.expect(send());
    rig.expect_state(zone, {row.target});
    if (has_write_pointer(row.target)) {
      rig.expect_pointer(zone, state == empty || row.target == empty ? 0 : 1);
    }
  } else if (has_failed(state) && row.action != ZoneAction::open) {
    rig.expect_refusal(zone, send,
                       {Status::invalid_zone_transition,
                        state == offline ? Status::zone_offline : Status::zone_read_only});
  } else {
    rig.expect_refusal(zone, send, {Status::invalid_zone_transition});
  }
}

/// Nothing brings back a zone that was Read Only before the checker came.
void need_no_read_only_zone(Rig& rig) {
  const auto report = rig.client().report({.limit = 1, .filter = nvme::ReportFilter::read_only});
  rig.given(report);
  Rig::need(report.value.empty(), "it would take the drive's Read Only zones offline");
}

// One state at a time, so that limits of 1 are enough.
void select_all(Rig& rig, const Row& row) {
  rig.need_whole_drive();
  if (row.action == ZoneAction::offline) {
    rig.need_injection();
    need_no_read_only_zone(rig);
  }
  for (const ZoneState state : nvme::zone_states) {
    if (has_failed(state) && !rig.client().can_inject()) continue;
    const Zone zone = rig.zone_in(state);
    rig.expect(rig.send_all(row.action));
    if (row.action == ZoneAction::open && state == implicitly_opened) {
      // The controller may have closed it just before.
      rig.expect_state(zone, {state, closed, explicitly_opened});
    } else {
      expect_in(rig, zone, among(row.selected, state) ? row.target : state);
    }
    if (!has_failed(state)) rig.given(rig.send(ZoneAction::reset, zone));
  }
}

void select_all_ignores_lba(Rig& rig) {
  rig.need_whole_drive();
  const std::vector<Zone> zones = rig.zones(3);
  for (const Zone& zone : zones) write_and_finish(rig, zone, 1);
  rig.expect(
      rig.client().send({.lba = zones[1].at(1), .action = ZoneAction::reset, .select_all = true}));
  for (const Zone& zone : zones) rig.expect_state(zone, {empty});
}

void select_all_extension(Rig& rig) {
  rig.need_extensions();
  rig.expect_refusal(rig.zone(), [&] { return rig.send_all(ZoneAction::set_extension); },
                     {Status::invalid_field});
}

void inside_zone(Rig& rig) {
  const Zone zone = rig.zone_in(explicitly_opened);
  for (const ZoneAction action :
       {ZoneAction::close, ZoneAction::finish, ZoneAction::open, ZoneAction::reset}) {
    rig.expect_refusal(zone,
                       [&] { return rig.client().send({.lba = zone.at(1), .action = action}); },
                       {Status::invalid_field});
  }
}

void out_of_range(Rig& rig) {
  rig.need_whole_drive();  // A wrong drive might wrap round to zone 0
  rig.expect(rig.client().reset(rig.geometry().blocks),
             {Status::lba_out_of_range, Status::invalid_field});
}

void reserved_action(Rig& rig) {
  const Zone zone = rig.zone_in(explicitly_opened);
  for (const ZoneAction action : {ZoneAction{0x00}, ZoneAction{0x0f}}) {
    rig.expect_refusal(zone, [&] { return rig.send(action, zone); }, Statuses::any_error());
  }
}

void close_unwritten(Rig& rig) {
  const Zone zone = rig.zone();
  rig.given(rig.send(ZoneAction::open, zone));
  rig.expect(rig.send(ZoneAction::close, zone));
  rig.expect_state(zone, {closed});
}

void spares_neighbours(Rig& rig) {
  const std::vector<Zone> zones = rig.adjacent_zones(3);
  for (const Zone& zone : zones) write_and_finish(rig, zone, 1);
  rig.given(rig.send(ZoneAction::reset, zones[1]));
  for (const Zone& zone : {zones[0], zones[2]}) {
    rig.expect_state(zone, {full});
    rig.expect_data(zone.start, 1);
  }
}

}  // namespace

void add_state_cases(Cases& cases) {
  for (const Row& row : state_table()) {
    for (const ZoneState state : nvme::zone_states) {
      const std::string outcome = among(row.from, state)
                                      ? fmt::format("leaves it {}", nvme::name(row.target))
                                      : "is refused";
      cases.push_back(
          {fmt::format("state.{}.{}", nvme::name(row.action), nvme::name(state)), row.clause,
           fmt::format("{} on a zone that is {} {}", row.title, nvme::name(state), outcome),
           [=](Rig& rig) { transition(rig, row, state); }});
    }
    if (row.selected.empty()) continue;
    cases.push_back(
        {fmt::format("select-all.{}", nvme::name(row.action)), row.clause,
         fmt::format("{} with Select All takes its own states and passes over the rest", row.title),
         [=](Rig& rig) { select_all(rig, row); }});
  }
  cases.insert(
      cases.end(),
      {
          {"select-all.set-extension", "ZNS 1.1 §3.4.3.1.6", "No extension is set with Select All",
           select_all_extension},
          {"select-all.ignores-lba", send_clause, "Select All ignores the starting LBA",
           select_all_ignores_lba},
          {"send.inside-zone", send_clause, "An LBA that is not a zone's start is refused",
           inside_zone},
          {"send.out-of-range", send_clause, "An LBA past the namespace is refused", out_of_range},
          {"send.reserved-action", "ZNS 1.1 §3.4.3, Base 2.0 §1.4.1.6",
           "A reserved send action is refused", reserved_action},
          {"send.close-unwritten", "ZNS 1.1 §3.4.3.1.1",
           "Closing an unwritten zone leaves it Closed, not Empty", close_unwritten},
          {"send.spares-neighbours", "ZNS 1.1 §3.4.3.1.4",
           "Reset leaves the zones on either side alone", spares_neighbours},
      });
}

}  // namespace furrow::check::base
