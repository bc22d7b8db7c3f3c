// Open and active resources.

#include <fmt/core.h>

#include "check/cases/base.hpp"

namespace furrow::check::base {
namespace {

constexpr std::string_view clause = "ZNS 1.1 §2.1.1.4.1";

/// Zones of one written block that hold all of a resource, and an Empty one.
struct Crowd {
  std::vector<Zone> holders;
  Zone spare;
};

Crowd gather(Rig& rig, std::uint64_t holders) {
  return {.holders = rig.zones(holders), .spare = roomy_zone(rig, 1)};
}

/// The holders are Closed, so that open resources play no part.
Crowd exhaust_active(Rig& rig) {
  const std::uint64_t limit = rig.free_resources().active;
  Rig::need(limit != 0, "the drive has no active limit");
  Crowd crowd = gather(rig, limit);
  for (const Zone& zone : crowd.holders) {
    rig.expect(rig.write(zone.start, 1));
    rig.given(rig.send(ZoneAction::close, zone));
  }
  return crowd;
}

std::uint64_t open_limit_below_active(Rig& rig) {
  const ResourceCounts limits = rig.free_resources();
  Rig::need(limits.open != 0, "the drive has no open limit");
  Rig::need(limits.active == 0 || limits.open < limits.active,
            "the open limit equals the active limit");
  return limits.open;
}

void open_all(Rig& rig, std::span<const Zone> zones) {
  for (const Zone& zone : zones) {
    rig.expect(rig.send(ZoneAction::open, zone));
    rig.given(rig.write(zone.start, 1));
  }
}

/// The holders are Explicitly Opened. Where the limits are equal, no active resource is left.
Crowd reach_open_limit(Rig& rig) {
  const std::uint64_t limit = rig.free_resources().open;
  Rig::need(limit != 0, "the drive has no open limit");
  Crowd crowd = gather(rig, limit);
  open_all(rig, crowd.holders);
  return crowd;
}

/// As reach_open_limit, with an active resource left.
Crowd exhaust_open(Rig& rig) {
  open_limit_below_active(rig);
  return reach_open_limit(rig);
}

void expect_no_room(Rig& rig, const Zone& zone, std::uint64_t pointer, const Statuses& allowed) {
  rig.expect_refusal(zone, [&] { return rig.send(ZoneAction::open, zone); }, allowed);
  rig.expect_refusal(zone, [&] { return rig.write(zone.at(pointer), 1); }, allowed);
}

void active_limit(Rig& rig) {
  expect_no_room(rig, exhaust_active(rig).spare, 0, {Status::too_many_active_zones});
}

void extension_needs_active(Rig& rig) {
  rig.need_extensions();
  const Zone spare = exhaust_active(rig).spare;
  rig.expect_refusal(spare, [&] { return rig.send(ZoneAction::set_extension, spare); },
                     {Status::too_many_active_zones});
}

void reopen_needs_no_active(Rig& rig) {
  rig.expect(rig.send(ZoneAction::open, exhaust_active(rig).holders.front()));
}

void finish_needs_no_active(Rig& rig) {
  rig.expect(rig.send(ZoneAction::finish, exhaust_active(rig).spare));
}

void open_limit(Rig& rig) {
  const Crowd crowd = reach_open_limit(rig);
  // With equal limits both resources have run out, and the text names the active one.
  const bool equal = rig.geometry().max_open == rig.geometry().max_active;
  expect_no_room(rig, crowd.spare, 0,
                 {equal ? Status::too_many_active_zones : Status::too_many_open_zones});
  for (const Zone& zone : crowd.holders) rig.expect_state(zone, {ZoneState::explicitly_opened});
}

void closed_needs_open(Rig& rig) {
  const std::uint64_t limit = open_limit_below_active(rig);
  const Zone closed = rig.zone_in(ZoneState::closed);
  open_all(rig, rig.zones(limit));
  expect_no_room(rig, closed, 1, {Status::too_many_open_zones});
}

void extension_needs_no_open(Rig& rig) {
  rig.need_extensions();
  rig.expect(rig.send(ZoneAction::set_extension, exhaust_open(rig).spare));
}

void implicit_close(Rig& rig) {
  const Crowd crowd = gather(rig, open_limit_below_active(rig));
  const Zone& implicit = crowd.holders.front();
  const auto others = std::span(crowd.holders).subspan(1);
  open_all(rig, others);
  rig.given(rig.write(implicit.start, 1));
  const Answer answer = rig.expect(rig.send(ZoneAction::open, crowd.spare),
                                   {Status::success, Status::too_many_open_zones});
  if (answer.ok()) rig.expect_state(implicit, {ZoneState::closed});
  rig.expect_pointer(implicit, 1);
  for (const Zone& zone : others) rig.expect_state(zone, {ZoneState::explicitly_opened});
}

void open_all_or_none(Rig& rig) {
  rig.need_whole_drive();
  const std::vector<Zone> zones = rig.zones(open_limit_below_active(rig) + 1);
  for (const Zone& zone : zones) {
    rig.given(rig.write(zone.start, 1));
    rig.given(rig.send(ZoneAction::close, zone));
  }
  rig.expect(rig.send_all(ZoneAction::open), {Status::too_many_open_zones});
  for (const Zone& zone : zones) rig.expect_state(zone, {ZoneState::closed});
}

template <ZoneAction Action>
void by_send(Rig& rig, const Zone& zone) {
  rig.given(rig.send(Action, zone));
}

template <ZoneAction Action>
void by_select_all(Rig& rig, const Zone& /*zone*/) {
  rig.given(rig.send_all(Action));
}

template <nvme::Fault Fault>
void by_failure(Rig& rig, const Zone& zone) {
  rig.inject({.fault = Fault, .target = zone.index});
}

void by_filling(Rig& rig, const Zone& zone) { rig.fill(zone, 1, zone.capacity); }

void add_release_cases(Cases& cases) {
  struct Route {
    std::string_view id, title;
    void (*take)(Rig&, const Zone&);
    bool frees_active = true;
  };
  static constexpr std::array<Route, 9> routes{{
      {"close", "Close", by_send<ZoneAction::close>, false},
      {"close-all", "Close with Select All", by_select_all<ZoneAction::close>, false},
      {"finish", "Finish", by_send<ZoneAction::finish>},
      {"finish-all", "Finish with Select All", by_select_all<ZoneAction::finish>},
      {"reset", "Reset", by_send<ZoneAction::reset>},
      {"reset-all", "Reset with Select All", by_select_all<ZoneAction::reset>},
      {"filling", "Writing a zone to its capacity", by_filling},
      {"read-only", "Becoming Read Only", by_failure<nvme::Fault::read_only>},
      {"offline", "Going Offline", by_failure<nvme::Fault::offline>},
  }};
  for (const Route& route : routes) {
    const auto add = [&](std::string_view resource, Crowd (*exhaust)(Rig&)) {
      cases.push_back({fmt::format("resources.{}.freed-by-{}", resource, route.id), clause,
                       fmt::format("{} frees an {} resource", route.title, resource),
                       [exhaust, take = route.take](Rig& rig) {
                         const Crowd crowd = exhaust(rig);
                         take(rig, crowd.holders.front());
                         rig.expect(rig.send(ZoneAction::open, crowd.spare));
                       }});
    };
    add("open", route.frees_active ? reach_open_limit : exhaust_open);
    if (route.frees_active) add("active", exhaust_active);
  }
}

}  // namespace

void add_resource_cases(Cases& cases) {
  cases.insert(
      cases.end(),
      {
          {"resources.active.limit", clause, "MAR + 1 zones can be active, and no more",
           active_limit},
          {"resources.active.extension", clause, "Setting an extension needs an active resource",
           extension_needs_active},
          {"resources.active.reopen", clause,
           "Opening a Closed zone needs no further active resource", reopen_needs_no_active},
          {"resources.active.finish-empty", clause, "Finishing an Empty zone needs no resource",
           finish_needs_no_active},
          {"resources.open.limit", clause, "MOR + 1 zones can be Explicitly Opened, and no more",
           open_limit},
          {"resources.open.closed-zone", clause, "A Closed zone needs an open resource to open",
           closed_needs_open},
          {"resources.open.extension", clause, "Setting an extension needs no open resource",
           extension_needs_no_open},
          {"resources.open.implicit-close", clause,
           "Room is made only by closing an Implicitly Opened zone", implicit_close},
          {"resources.open.all-or-none", "ZNS 1.1 §3.4.3.1.3",
           "Open with Select All opens no zone unless it can open all", open_all_or_none},
      });
  add_release_cases(cases);
}

}  // namespace furrow::check::base
