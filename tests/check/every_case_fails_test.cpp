// Every case fails on some wrong drive. A flaw here is one kind of wrong answer, listed with the
// cases whose own rule it breaks. A wrong drive is made for each such pair: it is sound until the
// last command of the case that the flaw can change, so the set-up goes as it should.

#include <gmock/gmock.h>

#include <set>

#include "check/rig.hpp"
#include "check/wrong_drive.hpp"
#include "nvme/sanitize.hpp"

namespace furrow::test {
namespace {

namespace attribute = nvme::attribute;
using check::Verdict;
using nvme::ChangedZoneLog;
using nvme::Cns;
using nvme::EffectsLog;
using nvme::IoOpcode;
using nvme::Status;
using nvme::ZoneDescriptor;
using nvme::ZoneReceive;
using nvme::ZoneState;

struct Flaw {
  std::string name;
  std::string caught_by;  ///< Patterns, for cases_matching
  /// Edits what the sound drive has answered, into something that it could not have.
  Tamper edit;
  /// For Identify and events, which answer no command of the case. `edit` is then any tamper.
  bool from_the_start = false;
};

std::ostream& operator<<(std::ostream& out, const Flaw& flaw) { return out << flaw.name; }

// Statuses and results.

void accepts(Exchange& exchange) {
  if (!exchange.operation.completion.ok()) exchange.answer(Status::success);
}

/// The default is right for no command that names an active namespace.
Tamper refuses(IoOpcode opcode, Status status = Status::invalid_namespace) {
  return [=](Exchange& exchange) {
    if (exchange.is(opcode) && exchange.operation.completion.ok()) exchange.answer(status);
  };
}

void inverts_send_status(Exchange& exchange) {
  if (!exchange.is(IoOpcode::zone_send)) return;
  exchange.answer(exchange.operation.completion.ok() ? Status::invalid_namespace : Status::success);
}

Tamper flips_result(IoOpcode opcode) {
  return [=](Exchange& exchange) {
    if (exchange.is(opcode)) exchange.operation.completion.result ^= 1;
  };
}

// Data.

Tamper garbles(IoOpcode opcode) {
  return [=](Exchange& exchange) {
    if (exchange.is(opcode)) exchange.operation.data.back() ^= std::byte{1};
  };
}

// Reports.

Tamper edits_zones(const std::function<void(ZoneDescriptor&)>& edit) {
  return [=](Exchange& exchange) { exchange.edit_report(edit); };
}

Tamper sets(std::uint8_t bit) {
  return edits_zones([=](ZoneDescriptor& zone) { zone.attributes |= bit; });
}

Tamper clears(std::uint8_t bit) {
  return edits_zones([=](ZoneDescriptor& zone) { zone.attributes &= ~bit; });
}

/// A controller may close, finish or fail a zone unasked, but it makes neither of these moves.
void misstates(ZoneDescriptor& zone) {
  zone.set_state(zone.state() == ZoneState::empty ? ZoneState::closed : ZoneState::empty);
}

Tamper edits_count(bool filtered, std::uint64_t (*edit)(std::uint64_t)) {
  return [=](Exchange& exchange) {
    const auto filter = ZoneReceive::decode(exchange.command()).filter;
    if (!exchange.is(IoOpcode::zone_receive) || filtered == (filter == nvme::ReportFilter::all))
      return;
    exchange.edit_data<nvme::ZoneReportHeader>([=](auto& head) { head.zones = edit(head.zones); });
  };
}

Tamper answers_other_report(void (*edit)(ZoneReceive&)) {
  return [=](Exchange& exchange) {
    if (!exchange.is(IoOpcode::zone_receive)) return;
    auto request = ZoneReceive::decode(exchange.command());
    edit(request);
    exchange.command() = request.encode();
    static_cast<void>(exchange.forward());
  };
}

/// The report that follows a Select All shows the zone as the one before it did.
Tamper hides_select_all() {
  return [before = ZoneDescriptor{}, follows = false](Exchange& exchange) mutable {
    exchange.edit_report([&](ZoneDescriptor& zone) {
      if (follows) zone = before;
      before = zone;
    });
    follows =
        exchange.is(IoOpcode::zone_send) && nvme::ZoneSend::decode(exchange.command()).select_all;
  };
}

// Logs, events and Identify.

template <typename Log>
Tamper edits_log(nvme::LogPage page, const std::function<void(Log&)>& edit) {
  return [=](Exchange& exchange) {
    if (exchange.reads(page)) exchange.edit_data(edit);
  };
}

Tamper clears_effect(IoOpcode opcode, std::uint32_t effect) {
  return edits_log<EffectsLog>(nvme::LogPage::effects, [=](EffectsLog& log) {
    log.io.at(static_cast<std::size_t>(opcode)) &= ~effect;
  });
}

/// Each of a small drive's zones, so many times.
Tamper lists_as_changed(std::uint32_t times) {
  return edits_log<ChangedZoneLog>(nvme::LogPage::changed_zones, [=](ChangedZoneLog& log) {
    log = {};
    for (; log.count < times * small::zones; ++log.count)
      log.zones.at(log.count) = small::start(log.count % small::zones);
  });
}

void never_masks_events(Exchange& exchange) {
  if (exchange.is(nvme::AdminOpcode::inject)) exchange.drive.changed_zones().check();
}

std::vector<Flaw> wrong_statuses() {
  return {
      {"AcceptsWhatItMustRefuse",
       "report.out-of-range report.reserved- report.extended.unsupported attention.reserved- "
       "select-all.set-extension send.inside-zone send.out-of-range send.reserved-action "
       "*.ahead-of-pointer *.behind-pointer *.boundary write*.full write*.read-only write*.offline "
       "append.full append.read-only append.offline copy.full copy.read-only copy.offline "
       "copy.source- write.gap write.out-of-range append.inside-zone append.over-limit "
       "write-uncorrectable.until-reset read.offline read.out-of-range read.off-the-end "
       "*.across-zones compare. verify.offline deallocate.offline resources.*.limit "
       "resources.active.extension resources.open.closed-zone resources.open.all-or-none "
       "extension.unsupported failure. capacity.new-one-binds protect.refuses-send walk. "
       "zrwa.unsupported.*flush zrwa.allocate.*opened* zrwa.allocate.closed zrwa.allocate.full "
       "zrwa.allocate.late-extension zrwa.allocate.too-many-active zrwa.pool.empty.open "
       "zrwa.pool.empty.set-extension zrwa.closed.keeps zrwa.closed.flush-needs-open "
       "zrwa.release.sequential-again zrwa.write.below-pointer zrwa.write.across-pointer "
       "zrwa.write.past-izfr zrwa.append zrwa.*.bounds zrwa.write-uncorrectable.overwrite "
       "zrwa.flush.window-moves zrwa.flush.misaligned zrwa.flush.past-window zrwa.flush.select-all "
       "zrwa.flush.no-zrwa. zrwa.end.flush-past-capacity zrwa.unwritten.dulbe",
       accepts},
      {"InvertsTheStatusOfASend", "state. select-all.ignores-lba", inverts_send_status},
      {"LacksAnActiveResource",
       "resources.active.freed-by- resources.active.reopen resources.active.finish-empty",
       refuses(IoOpcode::zone_send, Status::too_many_active_zones)},
      {"LacksAnOpenResource", "resources.open.freed-by- resources.open.extension",
       refuses(IoOpcode::zone_send, Status::too_many_open_zones)},
      {"LacksAZrwa",
       "zrwa.pool.size zrwa.pool.empty.plain-open zrwa.release.[!s]* zrwa.power.unused "
       "zrwa.again.takes-nothing zrwa.again.empty-pool",
       refuses(IoOpcode::zone_send, Status::zrwa_unavailable)},
      {"RefusesAWrite",
       "write.closed recommend.finish.is-advice zrwa.write.any-order zrwa.write.concurrent "
       "zrwa.implicit.out-of-izfr zrwa.end.no-implicit-flush zrwa.end.last-granule "
       "zrwa.flush.keeps-the-rest",
       refuses(IoOpcode::write)},
      {"RefusesAnAppend", "append.at-limit append.many", refuses(IoOpcode::zone_append)},
      {"RefusesAVerify", "verify.written", refuses(IoOpcode::verify)},
      {"RefusesADeallocation", "deallocate.accepted", refuses(IoOpcode::dataset_management)},
      {"ReturnsAnotherLba", "append.returns-lba append.many", flips_result(IoOpcode::zone_append)},
      {"InvertsZoneCapacityChanged", "capacity.*change-reported capacity.only-on-reset",
       flips_result(IoOpcode::zone_send)},
  };
}

std::vector<Flaw> wrong_data() {
  return {
      {"GarblesARead",
       "read.written read.above-pointer read.gap read.after- read.read-only read.data-across-zones "
       "send.spares-neighbours *.behind-pointer write-zeroes.reads-back copy.in-order "
       "append.at-limit append.many power.*-opened power.closed power.full power.read-only "
       "power.reset recommend.*.is-advice excursion.finishes *.flushes-zrwa protect.finishes-zones "
       "walk. zrwa.data-kept. zrwa.power.data zrwa.again.contents zrwa.write.any-order "
       "zrwa.write.overwrite zrwa.write.concurrent zrwa.write.across-pointer zrwa.closed.write "
       "zrwa.implicit.data zrwa.unwritten.[!d]* zrwa.write-zeroes.overwrite zrwa.copy.overwrite "
       "zrwa.flush.keeps-the-rest",
       garbles(IoOpcode::read)},
      {"GarblesAnExtension", "extension.reported extension.lasts power.extension",
       [](Exchange& exchange) {
         if (ZoneReceive::decode(exchange.command()).kind == nvme::ReportKind::extended)
           garbles(IoOpcode::zone_receive)(exchange);
       }},
  };
}

std::vector<Flaw> wrong_descriptors() {
  return {
      {"MisstatesAZone",
       "state. select-all.[cfor]* send.close-unwritten send.spares-neighbours [!z]*.boundary "
       "write.closed write.explicitly-opened read.changes-nothing verify.written "
       "deallocate.keeps-state resources.open.implicit-close resources.open.all-or-none power. "
       "excursion.finishes failure. protect.finishes-zones walk. zrwa.closed.write "
       "zrwa.closed.flus[h] zrwa.flush.stays-open zrwa.end.flush-fills",
       edits_zones(misstates)},
      {"HidesWhatSelectAllDid", "select-all.[cfor]*", hides_select_all()},
      {"MisplacesAWritePointer",
       "report.write-pointer *.advances write.closed deallocate.keeps-state power.closed walk. "
       "zrwa.write.at-pointer zrwa.write.last-block zrwa.implicit.[!d]* zrwa.*.flushes "
       "zrwa.end.last- zrwa.end.no-implicit-flush zrwa.flush.one-granule zrwa.flush.whole "
       "zrwa.flush.window-moves zrwa.flush.below-pointer zrwa.power.window",
       edits_zones([](auto& zone) { ++zone.write_pointer; })},
      {"ReportsTheNextZone", "report.covers-namespace report.inside-zone report.partial.end",
       edits_zones([](auto& zone) { zone.start += small::zone_size; })},
      {"ReportsAReservedType", "report.zone-type", edits_zones([](auto& zone) { zone.type = 1; })},
      {"ReportsAReservedState", "report.zone-state",
       edits_zones([](auto& zone) { zone.set_state(ZoneState{5}); })},
      {"ReportsABlockMoreThanTheZoneSize",
       "report.zone-capacity zrwa.identify.capacity capacity.only-on-reset",
       edits_zones([](auto& zone) { zone.capacity = small::zone_size + 1; })},
      {"NamesOtherLimits", "recommend.*.selectors",
       edits_zones([](auto& zone) { zone.attributes_information ^= 0b0101; })},
      {"SetsAReservedAttribute", "recommend.reserved-bits", sets(1U << 4)},
      {"SetsExtensionValid", "extension.reset extension.offline", sets(attribute::extension)},
      {"SetsResetRecommended", "recommend.reset.only-when-full recommend.reset.cleared-by-",
       sets(attribute::reset_recommended)},
      {"SetsFinishRecommended", "recommend.finish.only-when-active recommend.finish.cleared-by-",
       sets(attribute::finish_recommended)},
      {"SetsFinishedByController",
       "excursion.only-when-full excursion.cleared-by-reset excursion.not-by-host",
       sets(attribute::finished_by_controller)},
      {"ClearsFinishedByController", "excursion.finishes",
       clears(attribute::finished_by_controller)},
      {"SetsZrwaValid",
       "zrwa.identify.holders zrwa.unsupported.open zrwa.unsupported.set-extension "
       "zrwa.allocate.unasked zrwa.release.[!s]* *.flushes-zrwa",
       sets(attribute::zrwa)},
      {"ClearsZrwaValid",
       "zrwa.allocate.ope[n] zrwa.allocate.set-extension zrwa.closed.keeps zrwa.closed.open "
       "zrwa.power.extension zrwa.flush.stays-open",
       clears(attribute::zrwa)},
  };
}

std::vector<Flaw> wrong_lists() {
  const auto one_more = [](std::uint64_t count) { return count + 1; };
  return {
      {"CountsAZoneTooMany", "report.count report.header-only report.from-middle report.partial.",
       edits_count(false, one_more)},
      {"CountsAMatchTooMany", "report.filter.", edits_count(true, one_more)},
      {"FindsNoMatch", "report.failed-zones attention.*-recommended attention.finished-by-",
       edits_count(true, [](std::uint64_t) { return std::uint64_t{0}; })},
      {"IgnoresTheReportingOption",
       "report.follows-zone report.failed-zones attention.agrees-with-attributes "
       "attention.*-recommended attention.finished-by- recommend.cleared-by-failure",
       answers_other_report([](ZoneReceive& request) { request.filter = {}; })},
      {"LeavesNoRoomForExtensions", "report.extended.layout",
       answers_other_report([](ZoneReceive& request) { request.kind = {}; })},
      {"OmitsWriteFromTheEffectsLog", "effects.mandatory",
       clears_effect(IoOpcode::write, EffectsLog::supported)},
      {"OmitsCompareFromTheEffectsLog", "effects.optional",
       clears_effect(IoOpcode::compare, EffectsLog::supported)},
      {"SaysThatWriteChangesNoBlock", "effects.changes-blocks",
       clears_effect(IoOpcode::write, EffectsLog::changes_blocks)},
      {"ListsNoChangedZone",
       "event.recommendation event.withdrawal event.excursion event.failure changed.kept-with-rae "
       "changed.overflow",
       lists_as_changed(0)},
      {"ListsUnchangedZones", "event.none-for- changed.cleared-without-rae", lists_as_changed(1)},
      {"ListsZonesTwice", "changed.listed-once changed.log-shape", lists_as_changed(2)},
  };
}

std::vector<Flaw> wrong_from_the_start() {
  const auto space = [](void (*edit)(nvme::IdentifyNamespace&)) {
    return edits_identify<nvme::IdentifyNamespace>(Cns::name_space, edit);
  };
  const auto zoned = [](void (*edit)(nvme::IdentifyZonedNamespace&)) {
    return edits_identify<nvme::IdentifyZonedNamespace>(Cns::command_set_namespace, edit);
  };
  std::vector<Flaw> flaws = {
      {"EndsWithPartOfAZone", "identify.whole-zones", space([](auto& data) { ++data.nsze; })},
      {"UsesMoreThanItsCapacity", "identify.sizes",
       space([](auto& data) { data.nuse = data.ncap + 1; })},
      {"OpensMoreThanCanBeActive", "identify.open-limit",
       zoned([](auto& data) { data.mor = data.mar + 1; })},
      {"AppendsMoreThanItTransfers", "identify.append-limit",
       edits_identify<nvme::IdentifyZonedController>(Cns::command_set_controller,
                                                     [](auto& data) { data.zasl = 0xff; })},
      {"HasAZrwaSizeOneTooLarge", "zrwa.identify.size zrwa.identify.unsupported",
       zoned([](auto& data) { ++data.zrwasz; })},
      {"HasMoreZrwasThanCanBeActive", "zrwa.identify.count",
       zoned([](auto& data) { data.numzrwa = data.mar + 1; })},
      {"NeverMasksEvents", "event.masked-until-read", never_masks_events},
  };
  for (Flaw& flaw : flaws) flaw.from_the_start = true;
  return flaws;
}

std::vector<Flaw> wrong_usage_and_sanitize() {
  const auto space = [](void (*edit)(nvme::IdentifyNamespace&)) {
    return edits_identify<nvme::IdentifyNamespace>(Cns::name_space, edit);
  };
  const auto log = [](void (*edit)(nvme::SanitizeLog&)) {
    return [=](Exchange& exchange) {
      if (exchange.reads(nvme::LogPage::sanitize)) exchange.edit_data<nvme::SanitizeLog>(edit);
    };
  };
  const auto inverts_sanitize_status = [](Exchange& exchange) {
    if (!exchange.is(nvme::AdminOpcode::sanitize)) return;
    exchange.answer(exchange.operation.completion.ok() ? Status::invalid_field : Status::success);
  };
  return {
      {"HasLessCapacityThanItsZones", "usage.capacity", space([](auto& data) {
         --data.ncap;
         data.nsfeat &= ~nvme::IdentifyNamespace::nsfeat_thin;
       })},
      {"UsesNothing", "usage.write", space([](auto& data) { data.nuse = 0; })},
      {"KeepsUsingResetZones", "usage.reset", space([](auto& data) { data.nuse = 1; })},
      {"ShowsProgressWithoutASanitize", "sanitize.log", log([](auto& page) { page.sprog = 0; })},
      {"ForgetsTheSanitizeCommand", "sanitize.completes", log([](auto& page) { page.scdw10 = 0; })},
      {"InvertsGlobalDataErased", "sanitize.completes sanitize.written-again",
       log([](auto& page) { page.sstat ^= nvme::SanitizeLog::global_data_erased; })},
      {"InvertsTheStatusOfSanitize",
       "sanitize.reserved-action sanitize.exit-without-failure sanitize.no-deallocate",
       inverts_sanitize_status},
      {"SanitizesZonesFull", "sanitize.zones",
       edits_zones([](ZoneDescriptor& zone) { zone.set_state(ZoneState::full); })},
      {"KeepsDataThroughASanitize", "sanitize.data", garbles(IoOpcode::read)},
  };
}

std::vector<Flaw> all_flaws() {
  std::vector<Flaw> flaws;
  for (const auto group : {wrong_statuses, wrong_data, wrong_descriptors, wrong_lists,
                           wrong_from_the_start, wrong_usage_and_sanitize}) {
    std::ranges::move(group(), std::back_inserter(flaws));
  }
  return flaws;
}

/// Every case runs on one of these.
std::vector<profile::Profile> drives_for_flaws() {
  return {small_but([](auto& drive) { drive.excursions = drive.variable_capacity = true; }),
          small_but([](auto& drive) { drive.zrwa_count = 0; }), small_but([](auto& drive) {
            drive.extension_size = 0;
            drive.explicit_flush = false;
            drive.read_across_zones = true;
          }),
          small_but([](auto& drive) { drive.zones = 520; })};
}

constexpr std::size_t never = std::numeric_limits<std::size_t>::max();

struct Trial {
  check::Finding finding;
  bool judged_wrong = false;  ///< By the case itself, and not by the runner's clean-up
  /// The last command whose answer the flaw changes, or would. Reports in a row count as one
  /// command, since nothing has happened between them.
  std::size_t last_changed = never;
};

/// Runs the case on a drive that has the flaw from its command number `onset` to its end.
Trial run_with(const profile::Profile& profile, const check::Case& subject, Flaw flaw,
               std::size_t onset) {
  Trial trial;
  bool running = false;
  std::size_t number = 0;
  bool after_report = false;
  check::Cases cases = {subject};
  cases.front().run = [&](check::Rig& rig) {
    rig.afterwards([&] { running = false; });  // If it is skipped
    running = true;
    number = 0;
    after_report = trial.judged_wrong = false;
    try {
      subject.run(rig);
    } catch (const check::Failure&) {
      trial.judged_wrong = true;
      running = false;
      throw;
    }
    running = false;
  };

  const auto tamper = [&](Exchange& exchange) {
    if (flaw.from_the_start && onset != never) flaw.edit(exchange);
    if (flaw.from_the_start || !running) return;
    const bool report = exchange.is(IoOpcode::zone_receive);
    number += report && after_report ? 0 : 1;
    after_report = report;

    static_cast<void>(exchange.forward());
    host::Operation& right = exchange.operation;
    Buffer data(right.data.begin(), right.data.end());
    host::Operation wrong = right;
    wrong.data = data;
    Exchange edited{.operation = wrong, .drive = exchange.drive, .handled = true};
    flaw.edit(edited);
    const bool same_data =
        data.empty() || std::memcmp(data.data(), right.data.data(), data.size()) == 0;
    if (same_data && wrong.completion.status() == right.completion.status() &&
        wrong.completion.result == right.completion.result) {
      return;
    }
    trial.last_changed = number;
    if (number < onset) return;
    right.completion = wrong.completion;
    if (!same_data) copy_bytes(data, right.data);
  };
  trial.finding = check_drive(profile, cases, tamper).findings.at(0);
  return trial;
}

void expect_caught(const check::Case& subject, const Flaw& flaw) {
  SCOPED_TRACE(subject.id);
  for (const profile::Profile& profile : drives_for_flaws()) {
    const Trial sound = run_with(profile, subject, flaw, never);
    if (sound.finding.verdict == Verdict::skipped) continue;
    ASSERT_EQ(sound.finding.verdict, Verdict::passed) << sound.finding.expected;
    ASSERT_TRUE(flaw.from_the_start || sound.last_changed != never) << "the flaw changes nothing";

    const Trial wrong =
        run_with(profile, subject, flaw, flaw.from_the_start ? 0 : sound.last_changed);
    EXPECT_TRUE(wrong.judged_wrong && wrong.finding.verdict == Verdict::failed)
        << wrong.finding.reason << wrong.finding.actual;
    return;
  }
  ADD_FAILURE() << "it runs on none of the drives";
}

class Flaws : public testing::TestWithParam<Flaw> {};

TEST_P(Flaws, FailEachCaseWhoseRuleTheyBreak) {
  for (const check::Case& subject : cases_matching(GetParam().caught_by)) {
    expect_caught(subject, GetParam());
  }
}

INSTANTIATE_TEST_SUITE_P(Checker, Flaws, testing::ValuesIn(all_flaws()),
                         [](const auto& each) { return each.param.name; });

TEST(Checker, EveryCaseHasAFlawThatFailsIt) {
  std::set<std::string> without;
  for (const check::Case& each : check::all_cases()) without.insert(each.id);
  for (const Flaw& flaw : all_flaws()) {
    for (const check::Case& each : cases_matching(flaw.caught_by)) without.erase(each.id);
  }
  // NamespaceCases has a drive and a flaw for each of these.
  for (const check::Case& each : cases_matching("namespaces.")) without.erase(each.id);
  EXPECT_THAT(without, testing::IsEmpty());
}

}  // namespace
}  // namespace furrow::test
