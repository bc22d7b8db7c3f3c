// How a zone gets a ZRWA, and every way in which it loses one.

#include <fmt/core.h>

#include "check/cases/zrwa.hpp"

namespace furrow::check::zrwa {
namespace {

using nvme::Fault;

/// Gives out every ZRWA but `spared`, and leaves an open resource free.
std::vector<Zone> drain_pool(Rig& rig, std::uint64_t spared = 0) {
  rig.need_zrwa();
  const ResourceCounts free = rig.free_resources();
  Rig::need(free.zrwas >= spared, "the drive has too few ZRWAs");
  std::vector<Zone> holders = rig.zones(free.zrwas - spared);
  for (const Zone& zone : holders) {
    rig.given(rig.send(ZoneAction::open, zone, true));
    if (free.open == 0 || free.zrwas < free.open) continue;
    rig.given(rig.write(zone.start, 1));
    rig.given(rig.send(ZoneAction::close, zone));
  }
  return holders;
}

/// With the pool empty.
void expect_none_left(Rig& rig, ZoneAction action) {
  const Zone zone = rig.zone();
  const bool all_active = rig.geometry().zrwa_count == rig.geometry().max_active;
  rig.expect_refusal(
      zone, [&] { return rig.send(action, zone, true); },
      Statuses{Status::zrwa_unavailable}.or_if(all_active, Status::too_many_active_zones));
}

void expect_allocation(Rig& rig, const Zone& zone, ZoneAction action = ZoneAction::open) {
  rig.expect(rig.send(action, zone, true));
  expect_zrwa(rig, zone, true);
}

void by_open(Rig& rig) {
  rig.need_resources({.zrwas = 1});
  const Zone zone = rig.zone();
  expect_allocation(rig, zone);
  rig.expect_state(zone, {ZoneState::explicitly_opened});
  rig.expect_pointer(zone, 0);
}

void by_set_extension(Rig& rig) {
  rig.need_extensions();
  rig.need_resources({.zrwas = 1});
  const Zone zone = rig.zone();
  expect_allocation(rig, zone, ZoneAction::set_extension);
  rig.expect_state(zone, {ZoneState::closed});
  rig.expect_attribute(zone, nvme::attribute::extension, true);
}

void not_unasked(Rig& rig) {
  rig.need_zrwa();
  const Zone zone = rig.zone();
  rig.given(rig.send(ZoneAction::open, zone));
  expect_zrwa(rig, zone, false);
  if (rig.geometry().extension_bytes == 0) return;
  rig.given(rig.send(ZoneAction::reset, zone));
  rig.given(rig.send(ZoneAction::set_extension, zone));
  expect_zrwa(rig, zone, false);
}

void not_to_zone_in(Rig& rig, ZoneState state) {
  rig.need_resources({.zrwas = 1});
  const Zone zone = rig.zone_in(state);
  rig.expect_refusal(
      zone, [&] { return rig.send(ZoneAction::open, zone, true); },
      Statuses{Status::invalid_zone_operation}.or_if(!is_active(state),
                                                     Status::invalid_zone_transition));
}

void not_to_unwritten_open_zone(Rig& rig) {
  rig.need_resources({.zrwas = 1});
  const Zone zone = rig.zone();
  rig.given(rig.send(ZoneAction::open, zone));
  rig.expect_refusal(zone, [&] { return rig.send(ZoneAction::open, zone, true); },
                     {Status::invalid_zone_operation});
}

void not_by_late_extension(Rig& rig) {
  rig.need_extensions();
  rig.need_resources({.zrwas = 1});
  const Zone zone = rig.zone_in(ZoneState::closed);
  rig.expect_refusal(zone, [&] { return rig.send(ZoneAction::set_extension, zone, true); },
                     {Status::invalid_zone_operation, Status::invalid_zone_transition});
}

void not_without_active_resource(Rig& rig) {
  rig.need_zrwa();
  const std::uint64_t active = rig.free_resources().active;
  Rig::need(active != 0, "the drive has no limit on active zones");
  for (std::uint64_t held = 0; held < active; ++held) rig.zone_in(ZoneState::closed);
  const Zone zone = rig.zone();
  rig.expect_refusal(zone, [&] { return rig.send(ZoneAction::open, zone, true); },
                     {Status::too_many_active_zones});
}

void pool_is_as_large_as_said(Rig& rig) {
  const bool is_short = rig.free_resources().zrwas < rig.geometry().zrwa_count;
  drain_pool(rig, is_short ? 0 : 1);
  expect_allocation(rig, rig.zone());
}

void empty_pool_refuses_open(Rig& rig) {
  drain_pool(rig);
  expect_none_left(rig, ZoneAction::open);
}

void empty_pool_refuses_extension(Rig& rig) {
  rig.need_extensions();
  drain_pool(rig);
  expect_none_left(rig, ZoneAction::set_extension);
}

void empty_pool_allows_plain_open(Rig& rig) {
  rig.need_resources({.active = rig.geometry().zrwa_count + 1});
  drain_pool(rig);
  rig.expect(rig.send(ZoneAction::open, rig.zone()));
}

void close_keeps_it(Rig& rig) {
  drain_pool(rig, 1);
  const Window zone = closed_window(rig);
  expect_zrwa(rig, zone, true);
  expect_none_left(rig, ZoneAction::open);
}

void plain_open_keeps_it(Rig& rig) {
  const Window zone = closed_window(rig);
  rig.given(rig.send(ZoneAction::open, zone));
  expect_zrwa(rig, zone, true);
  rig.expect_pointer(zone, 0);
}

void again_with_empty_pool(Rig& rig) {
  drain_pool(rig, 1);
  expect_allocation(rig, open_window(rig));
}

void again_keeps_contents(Rig& rig) {
  const Window zone = closed_window(rig);
  expect_allocation(rig, zone);
  rig.expect_pointer(zone, 0);
  rig.expect_data(zone.start, 1);
}

void again_takes_nothing(Rig& rig) {
  rig.need_resources({.zrwas = 2});
  drain_pool(rig, 2);
  const Window zone = closed_window(rig);
  rig.given(rig.send(ZoneAction::open, zone, true));
  rig.given(rig.send(ZoneAction::close, zone));
  expect_allocation(rig, rig.zone());
}

void finish(Rig& rig, const Window& zone) { rig.given(rig.send(ZoneAction::finish, zone)); }
void reset(Rig& rig, const Window& zone) { rig.given(rig.send(ZoneAction::reset, zone)); }

template <ZoneAction Action>
void when_closed(Rig& rig, const Window& zone) {
  rig.given(rig.send(ZoneAction::close, zone));
  rig.given(rig.send(Action, zone));
}

template <ZoneAction Action>
void select_all(Rig& rig, const Window& /*zone*/) {
  rig.given(rig.send_all(Action));
}

template <Fault Kind>
void suffer(Rig& rig, const Window& zone) {
  Rig::need(Kind != Fault::excursion || rig.geometry().excursions, "the drive has no excursions");
  rig.inject({.fault = Kind, .target = zone.index});
}

void flush_to_capacity(Rig& rig, const Window& zone) {
  rig.need_explicit_flush();
  slide_to_end(rig, zone);
  rig.given(rig.flush_zrwa(zone.at(zone.capacity - 1)));
}

void protect_for_a_moment(Rig& rig, const Window& /*zone*/) {
  rig.need_whole_drive();
  rig.need_controller();
  rig.write_protect();
}

/// A way out of the active states.
struct Route {
  std::string_view id;
  std::string_view event;
  void (*take)(Rig&, const Window&);
  bool keeps_data = false;
};

constexpr std::array routes = {
    Route{"reset", "Reset", reset},
    Route{"reset-closed", "Reset of a Closed zone", when_closed<ZoneAction::reset>},
    Route{"reset-all", "Reset with Select All", select_all<ZoneAction::reset>},
    Route{"finish", "Finish", finish, true},
    Route{"finish-closed", "Finish of a Closed zone", when_closed<ZoneAction::finish>, true},
    Route{"finish-all", "Finish with Select All", select_all<ZoneAction::finish>, true},
    Route{"last-flush", "Flushing the zone's last block", flush_to_capacity},
    Route{"write-protection", "Write protection", protect_for_a_moment, true},
    Route{"excursion", "An excursion", suffer<Fault::excursion>, true},
    Route{"read-only", "Becoming Read Only", suffer<Fault::read_only>, true},
    Route{"offline", "Going Offline", suffer<Fault::offline>},
};

void releases(Rig& rig, const Route& route) {
  drain_pool(rig, 1);
  const Window zone = open_window(rig);
  rig.given(rig.write(zone.start, 1));
  route.take(rig, zone);
  expect_zrwa(rig, zone, false);
  expect_allocation(rig, rig.zone());
}

void flushes_first(Rig& rig, const Route& route) {
  const Window zone = open_window(rig);
  rig.given(rig.write(zone.at(zone.size - 1), 1));
  rig.given(rig.write(zone.start, 1));
  route.take(rig, zone);
  rig.expect_data(zone.start, 1);
  rig.expect_data(zone.at(zone.size - 1), 1);
}

void sequential_after_reset(Rig& rig) {
  const Window zone = open_window(rig, 2);
  reset(rig, zone);
  rig.expect_refusal(zone, [&] { return rig.write(zone.at(1), 1); }, {Status::zone_invalid_write});
  rig.expect(rig.write(zone.start, 1));
  rig.expect_pointer(zone, 1);
}

/// A reset of the subsystem may make any active zone Full.
void cycle_and_expect(Rig& rig, const Zone& zone, ZoneState state) {
  rig.power_cycle();
  rig.expect_state(zone, {state, ZoneState::full});
  expect_zrwa(rig, zone, is_active(rig.descriptor(zone).state()));
}

void power_keeps_data(Rig& rig) {
  const Window zone = open_window(rig);
  rig.given(rig.write(zone.at(zone.size - 1), 1));
  cycle_and_expect(rig, zone, ZoneState::closed);
  rig.expect_data(zone.at(zone.size - 1), 1);
}

void power_keeps_window(Rig& rig) {
  const Window zone = open_window(rig);
  slide(rig, zone, zone.granule);
  cycle_and_expect(rig, zone, ZoneState::closed);
  if (rig.descriptor(zone).state() == ZoneState::full) return;
  rig.expect(rig.write(zone.at(zone.granule + zone.size - 1), 1, 2));
  rig.expect_pointer(zone, zone.granule);
}

void power_releases_unused(Rig& rig) {
  drain_pool(rig, 1);
  cycle_and_expect(rig, open_window(rig), ZoneState::empty);
  expect_allocation(rig, rig.zone());
}

void power_keeps_extended(Rig& rig) {
  rig.need_extensions();
  rig.need_resources({.zrwas = 1});
  const Zone zone = rig.zone();
  rig.given(rig.send(ZoneAction::set_extension, zone, true));
  cycle_and_expect(rig, zone, ZoneState::closed);
}

}  // namespace

void add_allocation_cases(Cases& cases) {
  cases.insert(
      cases.end(),
      {
          {"zrwa.allocate.open", clause::allocation, "Open with ZRWAA gives an Empty zone a ZRWA",
           by_open},
          {"zrwa.allocate.set-extension", clause::allocation,
           "Set Zone Descriptor Extension with ZRWAA gives an Empty zone a ZRWA", by_set_extension},
          {"zrwa.allocate.unasked", clause::allocation, "Without ZRWAA a zone gets no ZRWA",
           not_unasked},
          {"zrwa.allocate.opened-unwritten", clause::allocation,
           "An open zone gets no ZRWA, even if nothing is written in it",
           not_to_unwritten_open_zone},
          {"zrwa.allocate.late-extension", clause::allocation,
           "Set Zone Descriptor Extension gives a Closed zone no ZRWA", not_by_late_extension},
          {"zrwa.allocate.too-many-active", clause::send,
           "An Open refused for want of an active resource allocates no ZRWA",
           not_without_active_resource},
          {"zrwa.pool.size", clause::resources, "NUMZRWA + 1 zones can have a ZRWA at once",
           pool_is_as_large_as_said},
          {"zrwa.pool.empty.open", clause::resources,
           "With no ZRWA left, an Open that asks for one is refused", empty_pool_refuses_open},
          {"zrwa.pool.empty.set-extension", clause::resources,
           "With no ZRWA left, a Set Zone Descriptor Extension that asks for one is refused",
           empty_pool_refuses_extension},
          {"zrwa.pool.empty.plain-open", clause::allocation,
           "An Open without ZRWAA needs no free ZRWA", empty_pool_allows_plain_open},
          {"zrwa.closed.keeps", clause::resources, "A Closed zone still holds its ZRWA",
           close_keeps_it},
          {"zrwa.closed.open", clause::allocation, "An Open without ZRWAA leaves a zone its ZRWA",
           plain_open_keeps_it},
      });
  for (const ZoneState state : {ZoneState::implicitly_opened, ZoneState::explicitly_opened,
                                ZoneState::closed, ZoneState::full}) {
    cases.push_back({fmt::format("zrwa.allocate.{}", nvme::name(state)), clause::allocation,
                     fmt::format("A zone that is {} cannot be given a ZRWA", nvme::name(state)),
                     [state](Rig& rig) { not_to_zone_in(rig, state); }});
  }
}

void add_release_cases(Cases& cases) {
  for (const Route& route : routes) {
    cases.push_back({fmt::format("zrwa.release.{}", route.id), clause::resources,
                     fmt::format("{} frees the ZRWA for another zone", route.event),
                     [route](Rig& rig) { releases(rig, route); }});
    if (!route.keeps_data) continue;
    cases.push_back({fmt::format("zrwa.data-kept.{}", route.id), clause::area,
                     fmt::format("{} keeps what is in the ZRWA", route.event),
                     [route](Rig& rig) { flushes_first(rig, route); }});
  }
  cases.insert(
      cases.end(),
      {
          {"zrwa.release.sequential-again", clause::area,
           "After a Reset the zone takes only sequential writes", sequential_after_reset},
          {"zrwa.power.data", clause::states,
           "A zone with data only in its ZRWA keeps it through a power cycle", power_keeps_data},
          {"zrwa.power.window", clause::states, "A ZRWA is where it was after a power cycle",
           power_keeps_window},
          {"zrwa.power.unused", clause::states,
           "A power cycle frees a ZRWA in whose zone nothing was written", power_releases_unused},
          {"zrwa.power.extension", clause::states,
           "An unwritten zone with an extension keeps its ZRWA through a power cycle",
           power_keeps_extended},
      });
}

void add_reallocation_cases(Cases& cases) {
  cases.insert(
      cases.end(),
      {
          {"zrwa.again.takes-nothing", clause::allocation,
           "ZRWAA on a zone that has a ZRWA does not take a second", again_takes_nothing},
          {"zrwa.again.empty-pool", clause::allocation,
           "ZRWAA on a zone that has a ZRWA succeeds with none left", again_with_empty_pool},
          {"zrwa.again.contents", clause::allocation,
           "ZRWAA on a zone that has a ZRWA leaves its contents alone", again_keeps_contents},
      });
}

}  // namespace furrow::check::zrwa
