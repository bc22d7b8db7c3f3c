// The Changed Zone List and the Zone Descriptor Changed event. Other zones may change at any time,
// so these cases judge only what is said of their own.

#include <fmt/core.h>

#include "check/cases/recommendations.hpp"

namespace furrow::check {
namespace {

using nvme::Fault;

/// Only a drive that fails the case takes this long.
constexpr Duration event_patience = std::chrono::milliseconds(500);

void enable_events(Rig& rig) {
  rig.need_controller();
  Rig::need((rig.identity().controller.oaes & nvme::event_bit::zone_changed) != 0,
            "the drive has no Zone Descriptor Changed event");
  host::Client& client = rig.client();
  const auto before = static_cast<std::uint32_t>(
      rig.given(client.get_feature(nvme::Feature::event_configuration)).result);
  rig.afterwards([&client, before] {
    static_cast<void>(client.set_feature(nvme::Feature::event_configuration, before));
  });
  // Alone, since any other notice would mask it (Base 2.0 §5.2).
  rig.given(client.set_feature(nvme::Feature::event_configuration, nvme::event_bit::zone_changed));
}

/// Passes over events of other kinds.
std::optional<nvme::Event> next_zone_event(Rig& rig, Duration patience = {}) {
  for (;;) {
    const std::optional<nvme::Event> event = rig.client().next_event(patience);
    if (!event || event->page == nvme::LogPage::changed_zones) return event;
  }
}

/// Leaves the list empty, the event unmasked and a request for it at the drive.
void forget_changes(Rig& rig) {
  constexpr int most_rounds = 16;
  next_zone_event(rig);
  for (int round = 0; round < most_rounds; ++round) {
    rig.given(rig.client().changed_zones());
    if (!next_zone_event(rig)) return;
  }
  throw Skip{"the drive's zones never stop changing"};
}

host::ChangedZones read_list(Rig& rig, bool retain) {
  auto list = rig.client().changed_zones(retain);
  rig.expect(list);
  return std::move(list.value);
}

void expect_entries(Rig& rig, const Zone& zone, std::uint64_t entries, bool retain = true) {
  const host::ChangedZones list = read_list(rig, retain);
  Rig::need(!list.overflowed, "other zones overflowed the Changed Zone List");
  Rig::expect_equal(fmt::format("the number of Changed Zone List entries for zone {}", zone.index),
                    std::ranges::count(list.starts, zone.start), entries);
}

void expect_announced(Rig& rig, const Zone& zone, Fault fault) {
  forget_changes(rig);
  const nvme::ZoneDescriptor before = rig.descriptor(zone);
  rig.inject({.fault = fault, .target = zone.index});
  Rig::need(rig.descriptor(zone) != before, "the drive left the descriptor as it was");
  const std::optional<nvme::Event> event = next_zone_event(rig, event_patience);
  if (!event) throw Failure{"a Zone Descriptor Changed event", "none came"};
  Rig::need(event->nsid == rig.client().nsid() || rig.identity().controller.nn == 1,
            "another namespace's event came first");
  const std::uint64_t wanted = nvme::Event::zone_changed(rig.client().nsid()).encode();
  Rig::expect_that(event->encode() == wanted, fmt::format("the event is {:016X}h", wanted),
                   fmt::format("it is {:016X}h", event->encode()));
  expect_entries(rig, zone, 1);
}

/// A new zone, with events on, for a case that will inject.
Zone watched_zone(Rig& rig, ZoneState state) {
  rig.need_injection();
  enable_events(rig);
  return rig.zone_in(state);
}

void recommendations_announced(Rig& rig) {
  expect_announced(rig, watched_zone(rig, ZoneState::full), Fault::recommend_reset);
  expect_announced(rig, rig.zone_in(ZoneState::closed), Fault::recommend_finish);
}

void withdrawal_announced(Rig& rig) {
  enable_events(rig);
  const Zone zone = zone_after(rig, Fault::recommend_reset);
  expect_announced(rig, zone, Fault::withdraw);
}

void excursion_announced(Rig& rig) {
  Rig::need(rig.geometry().excursions, "the drive has no excursions");
  expect_announced(rig, watched_zone(rig, ZoneState::closed), Fault::excursion);
}

void failure_announced(Rig& rig) {
  const Zone zone = watched_zone(rig, ZoneState::full);
  expect_announced(rig, zone, Fault::read_only);
  expect_announced(rig, zone, Fault::offline);
}

void listed_once(Rig& rig) {
  const Zone zone = watched_zone(rig, ZoneState::full);
  forget_changes(rig);
  recommend(rig, zone, Fault::recommend_reset);
  rig.inject({.fault = Fault::withdraw, .target = zone.index});
  recommend(rig, zone, Fault::recommend_reset);
  expect_entries(rig, zone, 1);
}

/// An Offline zone can never change again, so it cannot come back to the list.
Zone listed_for_the_last_time(Rig& rig) {
  const Zone zone = watched_zone(rig, ZoneState::empty);
  forget_changes(rig);
  rig.inject({.fault = Fault::offline, .target = zone.index});
  return zone;
}

void retained(Rig& rig) {
  const Zone zone = listed_for_the_last_time(rig);
  expect_entries(rig, zone, 1);
  expect_entries(rig, zone, 1);
}

void cleared(Rig& rig) {
  const Zone zone = listed_for_the_last_time(rig);
  expect_entries(rig, zone, 1, false);
  expect_entries(rig, zone, 0);
}

void masked_until_read(Rig& rig) {
  const Zone zone = watched_zone(rig, ZoneState::full);
  expect_announced(rig, zone, Fault::read_only);
  rig.inject({.fault = Fault::offline, .target = zone.index});
  read_list(rig, true);
  Rig::expect_that(!next_zone_event(rig), "no second event until the list is read without RAE",
                   "one came");
}

void overflow(Rig& rig) {
  rig.need_injection();
  enable_events(rig);
  const std::vector<Zone> zones = rig.zones(nvme::ChangedZoneLog{}.zones.size() + 1);
  forget_changes(rig);
  for (const Zone& zone : zones) rig.inject({.fault = Fault::offline, .target = zone.index});
  // FFFFh is required only of a controller that can list none, so the zones may come in parts.
  std::set<Lba> missing;
  for (const Zone& zone : zones) missing.insert(zone.start);
  while (!missing.empty()) {
    const host::ChangedZones list = read_list(rig, false);
    if (list.overflowed) return;
    std::size_t found = 0;
    for (const Lba start : list.starts) found += missing.erase(start);
    Rig::expect_that(found != 0, "the count is FFFFh, or further reads list the rest",
                     fmt::format("{} zones are never listed", missing.size()));
  }
}

/// An event with an empty list behind it cannot have been for another zone.
void expect_silence(Rig& rig, const Zone& zone) {
  expect_entries(rig, zone, 0);
  const std::optional<nvme::Event> event = next_zone_event(rig);
  if (!event || event->nsid != rig.client().nsid()) return;
  const host::ChangedZones list = read_list(rig, true);
  Rig::expect_that(list.overflowed || !list.starts.empty(), "no event", "one came");
}

void expect_silent(Rig& rig, const std::function<void(const Zone&)>& change) {
  enable_events(rig);
  const Zone zone = rig.zone();
  expect_mostly([&] {
    rig.given(rig.send(ZoneAction::reset, zone));
    forget_changes(rig);
    change(zone);
    expect_silence(rig, zone);
  });
}

void sends_are_silent(Rig& rig) {
  expect_silent(rig, [&](const Zone& zone) {
    for (const ZoneAction action :
         {ZoneAction::open, ZoneAction::close, ZoneAction::finish, ZoneAction::reset}) {
      rig.given(rig.send(action, zone));
    }
  });
}

void writes_are_silent(Rig& rig) {
  expect_silent(rig, [&](const Zone& zone) { rig.given(rig.write(zone.start, 1)); });
}

void failure_in_send_is_silent(Rig& rig) {
  rig.need_injection();
  enable_events(rig);
  expect_mostly([&] {
    const Zone zone = rig.zone();
    rig.inject({.fault = Fault::offline, .target = zone.index, .during_next_send = true});
    forget_changes(rig);
    Rig::need(rig.send(ZoneAction::open, zone).status == Status::zone_offline,
              "the zone did not fail during the command");
    expect_silence(rig, zone);
  });
}

}  // namespace

void add_changed_zone_cases(Cases& cases) {
  constexpr std::string_view event = "ZNS 1.1 §4.1.1";
  constexpr std::string_view log = "ZNS 1.1 §4.1.4.1";
  cases.insert(
      cases.end(),
      {{"event.recommendation", "ZNS 1.1 §4.1.1, §5.4, §5.5",
        "A recommendation raises an event and lists the zone", recommendations_announced},
       {"event.withdrawal", "ZNS 1.1 §4.1.1, §5.4",
        "A withdrawn recommendation raises an event and lists the zone", withdrawal_announced},
       {"event.excursion", "ZNS 1.1 §5.6", "An excursion raises an event and lists the zone",
        excursion_announced},
       {"event.failure", event, "A zone that fails by itself raises an event and is listed",
        failure_announced},
       {"event.masked-until-read", "Base 2.0 §5.2",
        "One event masks the next until the list is read without RAE", masked_until_read},
       {"event.none-for-send", event, "What Zone Management Send changes is not announced",
        sends_are_silent},
       {"event.none-for-write", event, "A zone that a write opens is not announced",
        writes_are_silent},
       {"event.none-for-failure-in-send", event,
        "A failure that Zone Management Send reports is not announced", failure_in_send_is_silent},
       {"changed.listed-once", log, "A zone that changes several times is listed once",
        listed_once},
       {"changed.kept-with-rae", "ZNS 1.1 §4.1.1, §4.1.4.1",
        "Reading the list with RAE leaves it as it is", retained},
       {"changed.cleared-without-rae", "ZNS 1.1 §4.1.1, §4.1.4.1",
        "Reading the list without RAE clears it", cleared},
       {"changed.overflow", log,
        "When 512 zones have changed, the count is FFFFh or every one is listed in turn",
        overflow}});
}

}  // namespace furrow::check
