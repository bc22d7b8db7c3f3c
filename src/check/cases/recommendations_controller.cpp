// What a controller does to a zone unasked.

#include "check/cases/recommendations.hpp"

namespace furrow::check {
namespace {

namespace attribute = nvme::attribute;
using nvme::Fault;

void excursion_finishes(Rig& rig) {
  const Zone zone = zone_after(rig, Fault::excursion);
  rig.expect_state(zone, {ZoneState::full});
  rig.expect_attribute(zone, attribute::finished_by_controller, true);
  rig.expect_data(zone.start, 1);
}

void expect_zrwa_flushed(Rig& rig, const Zone& zone) {
  rig.expect_attribute(zone, attribute::zrwa, false);
  rig.expect_data(zone.start, 1);
}

void excursion_flushes_zrwa(Rig& rig) {
  rig.need_injection();
  Rig::need(rig.geometry().excursions, "the drive has no excursions");
  const Zone zone = rig.zone_in(ZoneState::explicitly_opened, true);
  rig.inject({.fault = Fault::excursion, .target = zone.index});
  expect_zrwa_flushed(rig, zone);
}

void reset_clears_finished(Rig& rig) {
  const Zone zone = zone_after(rig, Fault::excursion);
  rig.given(rig.send(ZoneAction::reset, zone));
  rig.expect_attribute(zone, attribute::finished_by_controller, false);
}

void host_finish_is_unmarked(Rig& rig) {
  // From Empty the zone is never active, so no excursion can come first.
  const Zone zone = rig.zone();
  rig.given(rig.send(ZoneAction::finish, zone));
  rig.expect_attribute(zone, attribute::finished_by_controller, false);
}

void expect_failure_in_send(Rig& rig, Fault fault, Status status, ZoneState state) {
  rig.need_injection();
  for (const ZoneAction action : {ZoneAction::finish, ZoneAction::reset}) {
    const Zone zone = rig.zone_in(ZoneState::closed);
    rig.inject({.fault = fault, .target = zone.index, .during_next_send = true});
    rig.expect(rig.send(action, zone), {status});
    rig.expect_state(zone, {state});
  }
}

void read_only_in_send(Rig& rig) {
  expect_failure_in_send(rig, Fault::read_only, Status::zone_read_only, ZoneState::read_only);
}

void offline_in_send(Rig& rig) {
  expect_failure_in_send(rig, Fault::offline, Status::zone_offline, ZoneState::offline);
}

/// A Closed zone, and the smaller capacity that its next reset will give it.
std::pair<Zone, std::uint32_t> shrinking_zone(Rig& rig) {
  Rig::need(rig.geometry().variable_capacity, "the drive has no variable zone capacity");
  rig.need_injection();
  const Zone zone = rig.zone_in(ZoneState::closed);
  const std::uint32_t blocks = 2 * std::max(rig.geometry().zrwa_granularity, 1U);
  Rig::need(blocks < zone.capacity, "the zone is too small to shrink");
  rig.inject({.fault = Fault::capacity, .target = zone.index, .blocks = blocks});
  return {zone, blocks};
}

void expect_bit_tells_change(Rig& rig, const Zone& zone) {
  const std::uint64_t before = rig.descriptor(zone).capacity;
  const Answer reset = rig.given(rig.send(ZoneAction::reset, zone));
  Rig::expect_equal("Zone Capacity Changed", reset.result & nvme::ZoneSend::capacity_changed,
                    rig.descriptor(zone).capacity != before ? 1 : 0);
}

void change_is_reported(Rig& rig) { expect_bit_tells_change(rig, shrinking_zone(rig).first); }

void no_change_is_not_reported(Rig& rig) {
  expect_bit_tells_change(rig, rig.zone_in(ZoneState::full));
}

void changes_only_on_reset(Rig& rig) {
  const Zone zone = shrinking_zone(rig).first;
  for (const ZoneAction action : {ZoneAction::open, ZoneAction::close, ZoneAction::finish}) {
    const Answer answer = rig.given(rig.send(action, zone));
    Rig::expect_equal("Zone Capacity Changed", answer.result & nvme::ZoneSend::capacity_changed, 0);
    Rig::expect_equal("the capacity", rig.descriptor(zone).capacity, zone.capacity);
  }
}

void new_capacity_binds(Rig& rig) {
  const auto [zone, blocks] = shrinking_zone(rig);
  rig.given(rig.send(ZoneAction::reset, zone));
  Rig::need(rig.descriptor(zone).capacity == blocks, "the drive did not change the capacity");
  rig.fill(zone, 0, blocks - 1);
  rig.expect(rig.write(zone.at(blocks - 1), 2), {Status::zone_boundary_error});
  rig.expect(rig.write(zone.at(blocks - 1), 1));
  rig.expect_state(zone, {ZoneState::full});
}

/// A new zone in that state, after the namespace was write protected for the length of `during`.
/// It is looked at only afterwards, as a protected namespace may refuse Zone Management Receive.
Zone protected_zone(Rig& rig, ZoneState state, bool zrwa = false,
                    const std::function<void(const Zone&)>& during = {}) {
  rig.need_write_protection();
  const Zone zone = rig.zone_in(state, zrwa);
  rig.write_protect([&] {
    if (during) during(zone);
  });
  return zone;
}

void protection_finishes(Rig& rig) {
  const Zone zone = protected_zone(rig, ZoneState::closed);
  rig.expect_state(zone, {ZoneState::full});
  rig.expect_data(zone.start, 1);
}

void protection_flushes_zrwa(Rig& rig) {
  expect_zrwa_flushed(rig, protected_zone(rig, ZoneState::explicitly_opened, true));
}

void protection_refuses_send(Rig& rig) {
  const auto reset = [&](const Zone& zone) {
    rig.expect(rig.send(ZoneAction::reset, zone), {Status::write_protected});
  };
  rig.expect_state(protected_zone(rig, ZoneState::full, false, reset), {ZoneState::full});
}

}  // namespace

void add_controller_action_cases(Cases& cases) {
  constexpr std::string_view excursion = "ZNS 1.1 §5.6";
  constexpr std::string_view completion = "ZNS 1.1 §3.4.3.2";
  constexpr std::string_view descriptor = "ZNS 1.1 §3.4.2.2.3";
  cases.insert(
      cases.end(),
      {{"excursion.finishes", excursion,
        "An excursion leaves the zone Full, with its data and Zone Finished by Controller",
        excursion_finishes},
       {"excursion.flushes-zrwa", "TP 4076b §5.TBD",
        "An excursion keeps what is in the ZRWA, and releases it", excursion_flushes_zrwa},
       {"excursion.cleared-by-reset", "ZNS 1.1 §3.4.3.1.4",
        "Reset clears Zone Finished by Controller", reset_clears_finished},
       {"excursion.not-by-host", descriptor,
        "A zone that the host finishes lacks Zone Finished by Controller", host_finish_is_unmarked},
       {"failure.read-only-in-send", completion,
        "A Send during which the zone becomes Read Only gives Zone Is Read Only",
        read_only_in_send},
       {"failure.offline-in-send", completion,
        "A Send during which the zone goes Offline gives Zone Is Offline", offline_in_send},
       {"capacity.change-reported", "ZNS 1.1 §3.4.3.1.4, §3.4.3.2",
        "A reset that changes the capacity sets Zone Capacity Changed", change_is_reported},
       {"capacity.no-change-reported", completion,
        "A reset that keeps the capacity clears Zone Capacity Changed", no_change_is_not_reported},
       {"capacity.only-on-reset", descriptor, "No action but Reset changes a capacity",
        changes_only_on_reset},
       {"capacity.new-one-binds", "ZNS 1.1 §2.1.1.2.1.1, §A.5",
        "A zone takes writes up to its new capacity only", new_capacity_binds},
       {"protect.finishes-zones", "ZNS 1.1 §2.1.1.4.1",
        "Write protection makes an active zone Full, with its data", protection_finishes},
       {"protect.flushes-zrwa", "TP 4076b §5.TBD",
        "Write protection keeps what is in the ZRWA, and releases it", protection_flushes_zrwa},
       {"protect.refuses-send", "ZNS 1.1 §3.4.3",
        "A write protected namespace refuses Zone Management Send", protection_refuses_send}});
}

}  // namespace furrow::check
