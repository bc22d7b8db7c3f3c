// Sanitize. It erases every namespace, so a case that sends one has Access::sanitizes.

#include "host/sanitize.hpp"

#include <fmt/core.h>

#include <tuple>

#include "check/cases/groups.hpp"
#include "check/rig.hpp"

namespace furrow::check {
namespace {

using nvme::SanitizeLog;
using nvme::SanitizeStatus;

nvme::Sanitize need_sanitize(Rig& rig) {
  const auto request = host::quickest_sanitize(rig.identity().controller);
  Rig::need(request.has_value(), "the drive has no Sanitize");
  return request.value_or(nvme::Sanitize{});
}

Answer send_sanitize(Rig& rig, const nvme::Sanitize& request) {
  return rig.client().link().admin(request.encode());
}

SanitizeLog awaited_log(Rig& rig) {
  const auto log = host::await_sanitize(rig.client().link());
  rig.given(log);
  return log.value;
}

void expect_sanitize_status(const SanitizeLog& log, SanitizeStatus status) {
  Rig::expect_equal("SSTAT bits 2:0", static_cast<unsigned>(log.status()),
                    static_cast<unsigned>(status));
}

/// Writes a block, and sanitizes the drive. Returns the block's zone.
Zone sanitized_zone(Rig& rig, ZoneState state) {
  const nvme::Sanitize request = need_sanitize(rig);
  const Zone zone = rig.zone_in(state);
  rig.given(send_sanitize(rig, request));
  Rig::need(awaited_log(rig).status() == SanitizeStatus::completed,
            "the sanitize operation did not complete");
  return zone;
}

/// A Sanitize may leave any zone Offline.
void need_empty(Rig& rig, const Zone& zone) {
  Rig::need(rig.descriptor(zone).state() == ZoneState::empty, "the Sanitize left no Empty zone");
}

void log_is_well_formed(Rig& rig) {
  need_sanitize(rig);
  SanitizeLog log;
  rig.expect(rig.client().get_log({.page = nvme::LogPage::sanitize, .retain_event = true},
                                  mutable_bytes_of(log)));
  if (log.status() == SanitizeStatus::in_progress) return;
  Rig::expect_equal("SPROG", log.sprog, SanitizeLog::no_progress);
}

void log_tells_of_completion(Rig& rig) {
  const nvme::Sanitize request = need_sanitize(rig);
  rig.expect(send_sanitize(rig, request));
  const SanitizeLog log = awaited_log(rig);
  Rig::need(log.status() != SanitizeStatus::failed, "the drive reports that the Sanitize failed");
  expect_sanitize_status(log, SanitizeStatus::completed);
  Rig::expect_equal("SCDW10", log.scdw10, request.encode().cdw10);
  Rig::expect_that(log.is_erased(), "Global Data Erased is set", "it is clear");
}

void sanitize_empties_zones(Rig& rig) {
  need_sanitize(rig);
  const Zone full = rig.zone_in(ZoneState::full);
  for (const Zone& zone : {full, sanitized_zone(rig, ZoneState::closed)}) {
    rig.expect_state(zone, {ZoneState::empty, ZoneState::offline});
  }
}

void sanitize_deallocates(Rig& rig) {
  const Zone zone = sanitized_zone(rig, ZoneState::full);
  need_empty(rig, zone);
  rig.expect_unwritten(zone.start, 1);
}

void write_clears_erased(Rig& rig) {
  const Zone zone = sanitized_zone(rig, ZoneState::full);
  need_empty(rig, zone);
  rig.given(rig.write(zone.start, 1));
  rig.given(rig.client().flush());
  Rig::expect_that(!awaited_log(rig).is_erased(), "Global Data Erased is clear", "it is set");
}

void no_deallocate_follows_figure(Rig& rig) {
  nvme::Sanitize request = need_sanitize(rig);
  request.no_deallocate = true;
  const std::uint32_t sanicap = rig.identity().controller.sanicap;
  const bool inhibited = (sanicap & nvme::sanitize_capability::always_deallocates) != 0;
  const bool tells_of_modification = nvme::bits(sanicap, 31, 30) != 0;
  const Answer config = rig.client().get_feature(nvme::Feature::sanitize_config);
  const Zone zone = rig.zone_in(ZoneState::closed);

  const Answer answer = send_sanitize(rig, request);
  if (answer.ok()) {
    rig.afterwards([&rig] {
      std::ignore = host::await_sanitize(rig.client().link());
      std::ignore = rig.send_all(ZoneAction::reset);
    });
  }
  // Without the feature, nothing tells which of the two answers the drive gives.
  const bool warns = config.ok() ? (config.result & nvme::no_deallocate_warns) != 0 : answer.ok();
  rig.expect(answer, {inhibited && !warns ? Status::invalid_field : Status::success});
  if (!answer.ok()) return;

  const SanitizeLog log = awaited_log(rig);
  Rig::need(log.status() != SanitizeStatus::failed, "the drive reports that the Sanitize failed");
  // With NODMMAS 00b, Figure 51 has 001b where the Sanitize Config feature has 100b.
  if (tells_of_modification || !inhibited) {
    expect_sanitize_status(
        log, inhibited ? SanitizeStatus::completed_with_deallocation : SanitizeStatus::completed);
  }
  const bool keeps_blocks = tells_of_modification && !inhibited;
  rig.expect_state(zone, {keeps_blocks ? ZoneState::full : ZoneState::empty, ZoneState::offline});
}

void reserved_action_is_refused(Rig& rig) {
  need_sanitize(rig);
  const Zone zone = rig.zone_in(ZoneState::full);
  rig.expect(send_sanitize(rig, {.action = nvme::SanitizeAction{7}}), Statuses::any_error());
  rig.expect_data(zone.start, 1);
}

void exit_without_failure_does_nothing(Rig& rig) {
  need_sanitize(rig);
  Rig::need(awaited_log(rig).status() != SanitizeStatus::failed, "the last Sanitize failed");
  const Zone zone = rig.zone_in(ZoneState::full);
  rig.expect(send_sanitize(rig, {.action = nvme::SanitizeAction::exit_failure_mode}));
  rig.expect_data(zone.start, 1);
}

}  // namespace

void add_sanitize_cases(Cases& cases) {
  constexpr std::string_view log = "Base 2.0 §5.16.1.25";
  constexpr std::string_view command = "Base 2.0 §5.24";
  constexpr std::string_view zones = "ZNS 1.1 §4.1.7";
  constexpr Access all = Access::sanitizes;
  cases.insert(cases.end(),
               {
                   {"sanitize.log", log,
                    "A drive with Sanitize has its log, which shows progress only during one",
                    log_is_well_formed, Access::reads},
                   {"sanitize.reserved-action", command,
                    "A Sanitize with a reserved action is refused, and erases nothing",
                    reserved_action_is_refused, all},
                   {"sanitize.exit-without-failure", command,
                    "Exit Failure Mode does nothing if no Sanitize has failed",
                    exit_without_failure_does_nothing, all},
                   {"sanitize.completes", log,
                    "The log tells of a completed Sanitize, its command and the erasure",
                    log_tells_of_completion, all},
                   {"sanitize.zones", zones, "A Sanitize leaves zones Empty or Offline",
                    sanitize_empties_zones, all},
                   {"sanitize.data", zones, "After a Sanitize, blocks read as unwritten",
                    sanitize_deallocates, all},
                   {"sanitize.written-again", log, "A write clears Global Data Erased",
                    write_clears_erased, all},
                   {"sanitize.no-deallocate", zones,
                    "No-Deallocate After Sanitize works as SANICAP and the feature say",
                    no_deallocate_follows_figure, all},
               });
}

}  // namespace furrow::check
