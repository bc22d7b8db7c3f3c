#include "check/wrong_drive.hpp"

namespace furrow::test {
namespace {

namespace attribute = nvme::attribute;
using nvme::AdminOpcode;
using nvme::IoOpcode;
using nvme::Status;
using nvme::ZoneAction;
using nvme::ZoneDescriptor;
using nvme::ZoneState;

profile::Profile eventful_profile() {
  profile::Profile profile = small_profile();
  profile.excursions = true;
  profile.variable_capacity = true;
  return profile;
}

profile::Profile many_zones_profile() {
  profile::Profile profile = small_profile();
  profile.zones = 520;
  return profile;
}

Tamper reports(void (*edit)(ZoneDescriptor&)) {
  return [edit](Exchange& exchange) { exchange.edit_report(edit); };
}

Tamper marks(ZoneState state, std::uint8_t bit) {
  return [=](Exchange& exchange) {
    exchange.edit_report([=](ZoneDescriptor& zone) {
      if (zone.state() == state) zone.attributes |= bit;
    });
  };
}

Tamper reads_option_as(int option, nvme::ReportFilter filter) {
  return [=](Exchange& exchange) {
    auto request = nvme::ZoneReceive::decode(exchange.command());
    if (!exchange.is(IoOpcode::zone_receive) || static_cast<int>(request.filter) != option) return;
    request.filter = filter;
    exchange.command() = request.encode();
  };
}

Tamper forces_rae(bool retain) {
  return [retain](Exchange& exchange) {
    if (!exchange.reads(nvme::LogPage::changed_zones)) return;
    auto request = nvme::GetLogPage::decode(exchange.command());
    request.retain_event = retain;
    exchange.command() = request.encode();
  };
}

Tamper edits_list(void (*edit)(nvme::ChangedZoneLog&)) {
  return [edit](Exchange& exchange) {
    if (exchange.reads(nvme::LogPage::changed_zones))
      exchange.edit_data<nvme::ChangedZoneLog>(edit);
  };
}

Tamper ignores(nvme::Feature feature) {
  return [feature](Exchange& exchange) {
    if (exchange.is(AdminOpcode::set_features) &&
        nvme::SetFeatures::decode(exchange.command()).feature == feature) {
      exchange.answer(Status::success);
    }
  };
}

void announces_finish(Exchange& exchange) {
  if (!exchange.send(ZoneAction::finish) || exchange.forward() != Status::success) return;
  const nvme::ZoneIndex zone = exchange.drive.geometry().zone_of(exchange.zone().start);
  exchange.drive.inject({.fault = nvme::Fault::recommend_reset, .target = zone}).check();
}

void hides_capacity_change(Exchange& exchange) {
  if (!exchange.send(ZoneAction::reset)) return;
  const Status status = exchange.forward();
  exchange.operation.completion = {};
  exchange.answer(status);
}

void reopens_explicitly(Exchange& exchange) {
  if (!exchange.is(IoOpcode::write) || exchange.zone().state() != ZoneState::closed) return;
  if (exchange.forward() == Status::success) {
    static_cast<void>(exchange.drive.open(exchange.zone().start));
  }
}

void garbles_writes_that_flush(Exchange& exchange) {
  if (!exchange.is(IoOpcode::write)) return;
  const ZoneDescriptor zone = exchange.zone();
  if (zone.has(attribute::zrwa) && exchange.blocks().lba >= zone.write_pointer + small::zrwa_size) {
    exchange.operation.data.front() ^= std::byte{1};
  }
}

std::vector<WrongDrive> wrong_attributes() {
  return {
      {"RecommendsResettingEmptyZones", "recommend.reset.only-when-full",
       marks(ZoneState::empty, attribute::reset_recommended)},
      {"RecommendsFinishingEmptyZones", "recommend.finish.only-when-active",
       marks(ZoneState::empty, attribute::finish_recommended)},
      {"KeepsAFinishedZonesRecommendationPastReset", "recommend.finish.cleared-by-finish",
       marks(ZoneState::empty, attribute::finish_recommended)},
      {"KeepsAFilledZonesRecommendationPastReset", "recommend.finish.cleared-by-filling",
       marks(ZoneState::empty, attribute::finish_recommended)},
      {"HidesAnOfflineZonesRecommendationFromOption9", "recommend.cleared-by-failure",
       marks(ZoneState::offline, attribute::reset_recommended)},
      {"ClaimsEveryFinishAsItsOwn", "excursion.not-by-host",
       marks(ZoneState::full, attribute::finished_by_controller)},
      {"SetsAReservedAttribute", "recommend.reserved-bits", marks(ZoneState::empty, 1U << 5)},
      {"PutsTheResetLimitInTheFinishField", "recommend.reset.selectors",
       reports([](ZoneDescriptor& zone) { zone.attributes_information >>= 2; })},
      {"LeavesExcursionsUnmarked", "excursion.finishes",
       reports([](ZoneDescriptor& zone) { zone.attributes = 0; }), eventful_profile()},
      {"ListsEveryZoneForOption9", "attention.agrees-with-attributes",
       reads_option_as(9, nvme::ReportFilter::all)},
      {"ListsFullZonesForOption9", "attention.finish-recommended",
       reads_option_as(9, nvme::ReportFilter::full)},
      {"AcceptsOption10h", "attention.reserved-options",
       reads_option_as(0x10, nvme::ReportFilter::attention)},
  };
}

std::vector<WrongDrive> wrong_behaviour() {
  return {
      {"IgnoresRae", "changed.kept-with-rae", forces_rae(false)},
      {"NeverClearsTheList", "changed.cleared-without-rae", forces_rae(true)},
      {"LeavesStaleEntries", "changed.log-shape",
       edits_list([](nvme::ChangedZoneLog& log) { log.zones.back() = small::zone_size; })},
      {"HidesAnOverflow", "changed.overflow",
       edits_list([](nvme::ChangedZoneLog& log) { log.count &= 511; }), many_zones_profile()},
      {"RaisesNoEvents", "event.recommendation", ignores(nvme::Feature::event_configuration)},
      {"AnnouncesTheHostsFinish", "event.none-for-send", announces_finish},
      {"CallsAFailureABadTransition", "failure.offline-in-send",
       [](Exchange& exchange) {
         exchange.swap_status(Status::zone_offline, Status::invalid_zone_transition);
       }},
      {"HidesACapacityChange", "capacity.change-reported", hides_capacity_change,
       eventful_profile()},
      {"LeavesProtectedZonesActive", "protect.finishes-zones",
       ignores(nvme::Feature::write_protection)},
      {"ReopensClosedZonesExplicitly", "walk.sequential", reopens_explicitly},
      {"GarblesWritesThatFlush", "walk.zrwa", garbles_writes_that_flush},
  };
}

INSTANTIATE_TEST_SUITE_P(Attributes, WrongDrives, testing::ValuesIn(wrong_attributes()), flaw_name);
INSTANTIATE_TEST_SUITE_P(Controller, WrongDrives, testing::ValuesIn(wrong_behaviour()), flaw_name);

TEST(Walks, PassOnASoundDriveWhateverTheSeed) {
  const check::Cases walks = check::select(check::all_cases(), {"walk."});
  for (std::uint64_t seed = 0; seed < 10; ++seed) {
    check::Options options{.destroy_data = true};
    options.seed = seed;
    const check::Report report = check_drive(eventful_profile(), walks, {}, options);
    EXPECT_EQ(report.count(check::Verdict::passed), 2) << seed << ": " << failures(report);
  }
}

TEST(Walks, CarryOnThroughMediaErrorsAndZonesThatWearOut) {
  profile::Profile profile = eventful_profile();
  profile.aging = {.seed = 1,
                   .spread = 0.5,
                   .shrink_after_resets = 4,
                   .wear_out_after_resets = 20,
                   .read_error_rate = 0.003,
                   .write_error_rate = 0.01};
  const check::Cases walks = check::select(check::all_cases(), {"walk."});
  for (const check::Finding& finding : check_drive(profile, walks).findings) {
    EXPECT_EQ(finding.verdict, check::Verdict::passed) << finding.reason << finding.expected;
  }
}

TEST(RecommendationCases, AllRunAndPassOnADriveWithEveryFeature) {
  profile::Profile profile = eventful_profile();
  profile.zones = many_zones_profile().zones;
  const check::Cases cases =
      check::select(check::all_cases(), {"recommend.", "attention.", "changed.", "event.",
                                         "excursion.", "failure.", "capacity.", "protect."});
  for (const check::Finding& finding : check_drive(profile, cases).findings) {
    EXPECT_EQ(finding.verdict, check::Verdict::passed)
        << finding.subject->id << ": " << finding.reason << finding.expected << finding.actual;
  }
}

}  // namespace
}  // namespace furrow::test
