// What lasts: zone descriptor extensions, and zones across a power cycle.

#include "check/cases/base.hpp"

namespace furrow::check::base {
namespace {

constexpr std::string_view extension_clause = "ZNS 1.1 §5.3";
constexpr std::string_view power_clause = "ZNS 1.1 §2.1.1.3";

Zone extended_zone(Rig& rig) {
  rig.need_extensions();
  const Zone zone = roomy_zone(rig, 1);
  rig.given(rig.send(ZoneAction::set_extension, zone));
  return zone;
}

void extension_reported(Rig& rig) { expect_extension(rig, extended_zone(rig)); }

void extension_lasts(Rig& rig) {
  const Zone zone = extended_zone(rig);
  rig.given(rig.write(zone.start, 1));
  expect_extension(rig, zone);
  for (const ZoneAction action : {ZoneAction::open, ZoneAction::close, ZoneAction::finish}) {
    rig.given(rig.send(action, zone));
    expect_extension(rig, zone);
  }
}

void extension_reset(Rig& rig) {
  const Zone zone = extended_zone(rig);
  rig.given(rig.send(ZoneAction::reset, zone));
  rig.expect_attribute(zone, nvme::attribute::extension, false);
}

void extension_offline(Rig& rig) {
  const Zone zone = extended_zone(rig);
  rig.inject({.fault = nvme::Fault::read_only, .target = zone.index});
  expect_extension(rig, zone);
  rig.given(rig.send(ZoneAction::offline, zone));
  rig.expect_attribute(zone, nvme::attribute::extension, false);
}

void extension_unsupported(Rig& rig) {
  Rig::need(rig.geometry().extension_bytes == 0, "the drive has zone descriptor extensions");
  const Zone zone = rig.zone();
  rig.expect_refusal(zone, [&] { return rig.send(ZoneAction::set_extension, zone); },
                     {Status::invalid_field});
}

// A subsystem reset may finish any active zone.
template <ZoneState State>
void active_zone_closes(Rig& rig) {
  const Zone zone = rig.zone_in(State);
  rig.power_cycle();
  rig.expect_state(zone, {ZoneState::closed, ZoneState::full});
  if (rig.descriptor(zone).state() == ZoneState::closed) rig.expect_pointer(zone, 1);
  rig.expect_data(zone.start, 1);
}

void unwritten_zone_empties(Rig& rig) {
  const Zone zone = rig.zone();
  rig.given(rig.send(ZoneAction::open, zone));
  rig.power_cycle();
  rig.expect_state(zone, {ZoneState::empty, ZoneState::full});
}

template <ZoneState State>
void state_lasts(Rig& rig) {
  const Zone zone = rig.zone_in(State);
  rig.power_cycle();
  rig.expect_state(zone, {State});
  if (State != ZoneState::offline) rig.expect_data(zone.start, 1);
}

void reset_lasts(Rig& rig) {
  const Zone zone = rig.zone_in(ZoneState::full);
  rig.given(rig.send(ZoneAction::reset, zone));
  rig.power_cycle();
  rig.expect_state(zone, {ZoneState::empty});
  rig.expect_unwritten(zone.start, 1);
}

void extension_survives(Rig& rig) {
  const Zone zone = extended_zone(rig);
  rig.given(rig.send(ZoneAction::open, zone));
  rig.power_cycle();
  rig.expect_state(zone, {ZoneState::closed, ZoneState::full});
  expect_extension(rig, zone);
}

}  // namespace

void add_persistence_cases(Cases& cases) {
  cases.insert(
      cases.end(),
      {
          {"extension.reported", extension_clause,
           "An extension is marked valid and reported as set", extension_reported},
          {"extension.lasts", extension_clause,
           "An extension lasts through a write, Open, Close and Finish", extension_lasts},
          {"extension.reset", "ZNS 1.1 §3.4.3.1.4", "Reset drops the extension", extension_reset},
          {"extension.offline", extension_clause,
           "A failed zone keeps its extension until it is Offline", extension_offline},
          {"extension.unsupported", "ZNS 1.1 §3.4.3", "Without extensions, setting one is refused",
           extension_unsupported},
          {"power.implicitly-opened", power_clause,
           "A power cycle closes a written, Implicitly Opened zone",
           active_zone_closes<ZoneState::implicitly_opened>},
          {"power.explicitly-opened", power_clause,
           "A power cycle closes a written, Explicitly Opened zone",
           active_zone_closes<ZoneState::explicitly_opened>},
          {"power.closed", power_clause,
           "A Closed zone keeps its pointer and data over a power cycle",
           active_zone_closes<ZoneState::closed>},
          {"power.unwritten", power_clause, "A power cycle empties an open zone that holds nothing",
           unwritten_zone_empties},
          {"power.full", power_clause, "A Full zone stays so over a power cycle",
           state_lasts<ZoneState::full>},
          {"power.read-only", power_clause, "A Read Only zone stays so over a power cycle",
           state_lasts<ZoneState::read_only>},
          {"power.offline", power_clause, "An Offline zone stays so over a power cycle",
           state_lasts<ZoneState::offline>},
          {"power.reset", "ZNS 1.1 §2.1.1.3, §2.1.1.5",
           "A power cycle brings back no data from before a reset", reset_lasts},
          {"power.extension", power_clause,
           "An extension outlasts a power cycle, and keeps its zone from emptying",
           extension_survives},
      });
}

}  // namespace furrow::check::base
