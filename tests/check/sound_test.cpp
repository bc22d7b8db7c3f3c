#include <gmock/gmock.h>
#include <sys/prctl.h>

#include <map>
#include <set>

#include "check/junit.hpp"
#include "check/rig.hpp"
#include "check/wrong_drive.hpp"
#include "profile/builtin.hpp"

namespace furrow::test {
namespace {

using check::Verdict;
using nvme::Status;
using nvme::ZoneState;
using profile::Profile;
using testing::HasSubstr;

std::vector<Profile> sound_profiles() {
  std::vector<Profile> profiles = {small_profile(), small_but([](Profile& plain) {
                                     plain.name = "plain";
                                     plain.zrwa_count = plain.max_open = plain.max_active = 0;
                                     plain.extension_size = 0;
                                     plain.zone_capacity = plain.zone_size;
                                     plain.read_across_zones = true;
                                   }),
                                   small_but([](Profile& tight) {
                                     tight.name = "tight";
                                     tight.zrwa_count = tight.max_open = tight.max_active = 1;
                                     tight.max_transfer = tight.max_append = 8 * kib;
                                     tight.zrwa_granularity = tight.block_size;
                                     tight.explicit_flush = false;
                                   }),
                                   small_but([](Profile& willful) {
                                     willful.name = "willful";
                                     willful.excursions = willful.variable_capacity = true;
                                     willful.block_size = 512;
                                     willful.metadata_size = 16;
                                     willful.protection = 1;
                                   }),
                                   small_but([](Profile& extended) {
                                     extended.name = "extensions_without_zrwa";
                                     extended.zrwa_count = 0;
                                   })};
  for (const auto& builtin : profile::builtin_profiles()) profiles.push_back(builtin.profile());
  return profiles;
}

/// The cases that each sound drive cannot take, as patterns. Each part is named for its reason.
std::string skipped_on(const std::string& profile) {
  const std::string extensions = "report.extended.unsupported extension.unsupported ";
  const std::string no_extensions =
      "report.extended.layout *[.-]extension *.set-extension.* extension.[!u]* ";
  const std::string zrwa = "zrwa.identify.unsupported zrwa.unsupported.[!e]* ";
  const std::string no_zrwa =
      "zrwa.[!iu]* zrwa.implicit. zrwa.identify.[cs]* zrwa.unwritten. *.flushes-zrwa walk.zrwa ";
  const std::string flush = "zrwa.unsupported.explicit-flush ";
  const std::string no_flush =
      "zrwa.flush. zrwa.closed.flush zrwa.end.flush- zrwa.end.last-granule zrwa.release.last-flush "
      "zrwa.unwritten.explicit-flush zrwa.unwritten.dulbe ";
  const std::string no_excursions =
      "*.excursion excursion.f excursion.cleared-by-reset attention.finished-by-controller ";
  const std::string fixed_capacity = "capacity.change- capacity.only-on-reset capacity.new-one- ";
  const std::string equal_limits =
      "resources.open.closed-zone resources.open.extension resources.open.implicit-close "
      "resources.open.all-or-none resources.open.freed-by-close zrwa.pool.empty.plain-open "
      "zrwa.closed.flush-needs-open ";
  const std::string no_gap = "write.gap read.gap zrwa.end.flush-past-capacity ";
  const std::string no_append_limit = "append.over-limit ";
  const std::string few_zones = "changed.overflow ";

  const std::string steady = no_excursions + fixed_capacity;
  const std::string usual = extensions + flush + "read.data-across-zones ";
  const std::string real = usual + zrwa + steady + equal_limits + no_append_limit;
  const std::map<std::string, std::string> skipped = {
      {"small", usual + zrwa + steady + few_zones},
      {"plain", no_extensions + no_zrwa + flush + steady + no_gap + few_zones + "resources."},
      {"tight", extensions + zrwa + no_flush + steady + equal_limits + no_append_limit + few_zones +
                    "read.data-across-zones zrwa.again.takes-nothing"},
      {"willful", usual + zrwa + few_zones + "compare."},
      {"extensions_without_zrwa", usual + no_zrwa + steady + few_zones},
      {"default", real + no_gap + few_zones},
      {"hostile", usual + zrwa + no_append_limit + few_zones},
      {"pm1731a", real},
      {"zn540", real}};
  // None of them is managed.
  return "namespaces. " + skipped.at(profile);
}

void expect_skipped(const check::Report& report, const std::string& patterns) {
  std::set<std::string> ids;
  for (const check::Case& each : cases_matching(patterns)) ids.insert(each.id);
  for (const check::Finding& finding : report.findings) {
    EXPECT_EQ(finding.verdict == Verdict::skipped, ids.contains(finding.subject->id))
        << finding.subject->id << ": " << finding.reason;
  }
}

class SoundDrives : public testing::TestWithParam<Profile> {};

TEST_P(SoundDrives, FailNoCaseAndAreLeftEmpty) {
  // The cases write one block in each of thousands of zones, and each would clear a huge page.
  prctl(PR_SET_THP_DISABLE, 1, 0, 0, 0);
  const check::Cases cases = check::all_cases();
  TestDrive drive(GetParam());
  const check::Report report =
      check::run(drive.link(), cases, {.destroy_data = true, .sanitize = true});
  EXPECT_EQ(failures(report), "");
  expect_skipped(report, skipped_on(GetParam().name));
  for (const check::Finding& finding : report.findings) {
    EXPECT_THAT(finding.reason, testing::Not(HasSubstr("setting up"))) << finding.subject->id;
  }
  EXPECT_EQ(drive.client().report({.filter = nvme::ReportFilter::empty}).check().size(),
            GetParam().zones);
}

INSTANTIATE_TEST_SUITE_P(Checker, SoundDrives, testing::ValuesIn(sound_profiles()),
                         [](const auto& each) { return each.param.name; });

// No case fails on these drives, so one that is not skipped passes.
TEST(Checker, EveryCasePassesOnSomeSoundDrive) {
  const std::vector<Profile> profiles = sound_profiles();
  std::map<std::string, std::size_t> skips;
  for (const Profile& profile : profiles) {
    for (const check::Case& each : cases_matching(skipped_on(profile.name))) ++skips[each.id];
  }
  // NamespaceCases has a drive for these.
  for (const check::Case& each : cases_matching("namespaces.")) skips.erase(each.id);
  for (const auto& [id, count] : skips) EXPECT_LT(count, profiles.size()) << id;
}

TEST(Checker, CasesAreManyAndDistinctAndNameTheirClauses) {
  std::set<std::string> ids;
  std::set<std::string> rules;
  for (const check::Case& each : check::all_cases()) {
    EXPECT_TRUE(ids.insert(each.id).second) << each.id;
    EXPECT_TRUE(rules.insert(each.rule).second) << each.id;
    EXPECT_THAT(std::string(each.clause), HasSubstr("§")) << each.id;
  }
  EXPECT_GE(ids.size(), 150);
}

TEST(Checker, CasesCiteTheSectionThatHoldsTheirRule) {
  std::map<std::string, std::string_view> clauses;
  for (const check::Case& each : check::all_cases()) clauses[each.id] = each.clause;
  for (const auto& [id, clause] : std::map<std::string, std::string_view>{
           {"recommend.reset.cleared-by-reset", "ZNS 1.1 §3.4.3.1.4"},
           {"recommend.finish.cleared-by-reset", "ZNS 1.1 §3.4.3.1.4"},
           {"excursion.cleared-by-reset", "ZNS 1.1 §3.4.3.1.4"},
           {"event.none-for-failure-in-send", "ZNS 1.1 §4.1.1"},
           {"resources.active.freed-by-finish", "ZNS 1.1 §2.1.1.4.1"},
           {"resources.active.finish-empty", "ZNS 1.1 §2.1.1.4.1"},
           {"state.offline.full", "ZNS 1.1 §3.4.3.1.5"},
           {"read.gap", "ZNS 1.1 §A.5"},
           {"write-zeroes.reads-back", "NVM 1.0 §3.2.8"}}) {
    EXPECT_EQ(clauses.at(id), clause) << id;
  }
}

TEST(Checker, SendsNothingThatCouldChangeTheDriveWithoutDestroyData) {
  const check::Cases cases = check::all_cases();
  const auto watch = [](Exchange& exchange) {
    using nvme::AdminOpcode;
    const bool clears_log =
        exchange.is(AdminOpcode::get_log_page) &&
        nvme::GetLogPage::decode(exchange.command()).page == nvme::LogPage::changed_zones &&
        !nvme::GetLogPage::decode(exchange.command()).retain_event;
    EXPECT_FALSE(clears_log);
    EXPECT_TRUE(exchange.is(nvme::IoOpcode::zone_receive) || exchange.is(nvme::IoOpcode::read) ||
                exchange.is(AdminOpcode::identify) || exchange.is(AdminOpcode::get_log_page) ||
                exchange.is(AdminOpcode::get_features))
        << unsigned{exchange.command().opcode};
  };
  const check::Report report = check_drive(small_profile(), cases, watch, {});
  EXPECT_GT(report.count(Verdict::passed), 10);
  EXPECT_EQ(report.findings.back().reason, "it needs --destroy-data");
}

TEST(Checker, SanitizesOnlyUnderItsOwnFlag) {
  TestDrive drive(std::vector{small_profile(), conventional_profile()});
  host::Client other(drive.link(), 2);
  const Buffer data = pattern(other.geometry().block_bytes, 1);
  other.write(0, data).check();
  const check::Cases cases = cases_matching("sanitize.");
  expect_skipped(check::run(drive.link(), cases, {.destroy_data = true}), "sanitize.[!l]*");
  EXPECT_THROW(check::run(drive.link(), cases, {.sanitize = true}), UsageError);
  EXPECT_THROW(
      check::run(drive.link(), cases, {.destroy_data = true, .zones = {{0, 12}}, .sanitize = true}),
      UsageError);
  EXPECT_TRUE(other.compare(0, data).ok());
}

TEST(Checker, SendsNoVendorCommandToAnotherVendorsDrive) {
  const check::Cases cases = check::all_cases();
  const check::Report report = check_drive(small_profile(), cases, [](Exchange& exchange) {
    EXPECT_LT(exchange.command().opcode,
              exchange.operation.queue == nvme::QueueKind::admin ? 0xc0 : 0x80);
    if (exchange.is(nvme::AdminOpcode::identify) && exchange.forward() == Status::success &&
        nvme::Identify::decode(exchange.command()).cns == nvme::Cns::controller) {
      zero_bytes(exchange.operation.data.subspan(offsetof(nvme::IdentifyController, vs)));
    }
  });
  EXPECT_EQ(failures(report), "");
  EXPECT_THAT(report.findings, testing::Contains(testing::Field(&check::Finding::reason,
                                                                "the drive offers no injection")));
}

TEST(Checker, LeavesZonesOutsideItsRangeAlone) {
  TestDrive drive;
  host::Client& client = drive.client();
  const Buffer data = pattern(small::block_bytes, 1);
  for (const nvme::ZoneIndex zone : {1U, 11U}) {
    client.open(small::start(zone)).check();
    client.write(small::start(zone), data).check();
  }
  client.finish(small::start(11)).check();
  const auto outside = [&] {
    std::vector<nvme::ZoneDescriptor> zones;
    for (const nvme::ZoneIndex zone : {0U, 1U, 11U})
      zones.push_back(client.zone(small::start(zone)).check());
    return zones;
  };
  const auto before = outside();

  const check::Cases cases = check::all_cases();
  const check::Report report =
      check::run(drive.link(), cases, {.destroy_data = true, .zones = {{2, 9}}});
  EXPECT_EQ(failures(report), "");
  const std::string need_every_zone =
      "select-all. send.out-of-range write.out-of-range *power.* protect. zrwa.flush.select-all "
      "zrwa.unwritten.dulbe zrwa.data-kept.finish-all zrwa.data-kept.write-protection "
      "sanitize.[!l]* ";
  const std::string need_every_resource =
      "resources. walk. zrwa.allocate.too-many-active zrwa.pool. zrwa.closed.keeps "
      "zrwa.closed.flush-needs-open zrwa.release.[!s]* zrwa.again.[et]* ";
  expect_skipped(report, need_every_zone + need_every_resource + skipped_on("small"));
  EXPECT_EQ(outside(), before);
  EXPECT_TRUE(client.compare(small::start(1), data).ok());
}

TEST(Checker, ALeakFailsOneCaseAndLaterOnesSayThatTheyCannotRun) {
  bool leaking = false;
  const auto lose_every_zrwa_after_a_flush = [&](Exchange& exchange) {
    const auto send = nvme::ZoneSend::decode(exchange.command());
    if (!exchange.is(nvme::IoOpcode::zone_send)) return;
    if (leaking && send.allocate_zrwa && exchange.zone().state() == ZoneState::empty &&
        !send.select_all &&
        (send.action == nvme::ZoneAction::open || send.action == nvme::ZoneAction::set_extension)) {
      exchange.answer(Status::zrwa_unavailable);
    }
    leaking |= send.action == nvme::ZoneAction::flush_zrwa;
  };
  const check::Cases cases = check::all_cases();
  const check::Report report = check_drive(small_profile(), cases, lose_every_zrwa_after_a_flush);
  EXPECT_EQ(report.count(Verdict::failed), 1) << failures(report);
  EXPECT_THAT(report.findings,
              testing::Contains(testing::Field(&check::Finding::reason, HasSubstr("leaking"))));
}

TEST(Checker, WrongDataIsShownFromTheFirstByteThatDiffers) {
  const check::Cases cases = cases_matching("read.written read.after-reset");
  const check::Report report = check_drive(small_profile(), cases, [](Exchange& exchange) {
    if (exchange.is(nvme::IoOpcode::read) && exchange.forward() == Status::success)
      exchange.operation.data[4095] ^= std::byte{1};
  });
  EXPECT_THAT(report.findings.at(0).expected, testing::EndsWith(" at byte 4095"));
  EXPECT_THAT(report.findings.at(0).actual, testing::EndsWith(" at byte 4095"));
  EXPECT_EQ(report.findings.at(1).actual, "01 at byte 4095");
}

TEST(Checker, AFailureSaysWhatWasExpectedAndHowToReproduceIt) {
  const check::Cases cases = {{"made.up", "§0", "A <rule>", [](check::Rig& rig) {
                                 const check::Zone zone =
                                     rig.zone_in(ZoneState::explicitly_opened, true);
                                 rig.expect(rig.flush_zrwa(zone.at(2)));
                               }}};
  const check::Report report = check_drive(small_profile(), cases, {}, {true, 0, {{1, 1}}});
  const check::Finding& finding = report.findings.at(0);
  EXPECT_THAT(finding.actual, HasSubstr("Invalid Field"));
  EXPECT_THAT(finding.commands,
              testing::ElementsAre("nvme zns open-zone /dev/ngXnY --start-lba=64 --zrwaa",
                                   "nvme write /dev/ngXnY --start-block=64 --block-count=0 "
                                   "--data-size=4096 --data=/dev/urandom",
                                   "nvme zns zrwa-flush-zone /dev/ngXnY --lba=66"));
  EXPECT_THAT(check::to_junit(report),
              testing::AllOf(HasSubstr("failures=\"1\""), HasSubstr("A &#60;rule&#62;")));
}

}  // namespace
}  // namespace furrow::test
