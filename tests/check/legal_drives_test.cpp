// Drives that differ from Furrow in ways that the specifications allow. None may fail a case.

#include <map>
#include <set>

#include "check/wrong_drive.hpp"

namespace furrow::test {
namespace {

namespace attribute = nvme::attribute;
namespace optional_command = nvme::optional_command;
using check::Verdict;
using nvme::AdminOpcode;
using nvme::Fault;
using nvme::IoOpcode;
using nvme::Status;
using nvme::ZoneAction;
using nvme::ZoneDescriptor;
using nvme::ZoneState;

constexpr std::uint8_t recommendations =
    attribute::finish_recommended | attribute::reset_recommended;

struct LegalDrive {
  std::string variation;  ///< The test's name
  Tamper tamper;
  std::vector<std::string> passes;  ///< Cases that must not get by with a skip
  std::vector<std::string> skips;
  profile::Profile profile = small_profile();
};

std::ostream& operator<<(std::ostream& out, const LegalDrive& drive) {
  return out << drive.variation;
}

// Optional commands and logs.

Tamper edits_controller(const std::function<void(nvme::IdentifyController&)>& edit) {
  return edits_identify(nvme::Cns::controller, edit);
}

Tamper lacks(nvme::LogPage page) {
  return [=](Exchange& exchange) {
    if (exchange.reads(page)) exchange.answer(Status::invalid_log_page);
  };
}

Tamper lacks(IoOpcode opcode, std::uint16_t oncs_bit = 0) {
  const auto unlist = [=](Exchange& exchange) {
    if (!exchange.reads(nvme::LogPage::effects)) return;
    exchange.edit_data<nvme::EffectsLog>(
        [=](auto& log) { log.io.at(static_cast<std::size_t>(opcode)) = 0; });
  };
  return all_of({answers(opcode, Status::invalid_opcode), unlist,
                 edits_controller([=](auto& controller) { controller.oncs &= ~oncs_bit; })});
}

Tamper lacks_effects_log() {
  return all_of({lacks(nvme::LogPage::effects),
                 edits_controller([](auto& controller) { controller.lpa &= 0xfd; })});
}

/// ZASL means nothing then, and is given a value above MDTS.
Tamper lacks_append() {
  return all_of({lacks(IoOpcode::zone_append),
                 edits_identify<nvme::IdentifyZonedController>(
                     nvme::Cns::command_set_controller, [](auto& zoned) { zoned.zasl = 0xff; })});
}

std::vector<LegalDrive> without_options() {
  const auto without = [](const std::string& name, IoOpcode opcode, std::uint16_t oncs_bit,
                          const std::string& skipped) {
    return LegalDrive{"Lacks" + name, lacks(opcode, oncs_bit), {"write.boundary"}, {skipped}};
  };
  return {
      {"LacksAppend",
       lacks_append(),
       {"walk.sequential", "walk.zrwa"},
       {"zrwa.append", "append.many", "identify.append-limit"}},
      {"LacksTheEffectsLog", lacks_effects_log(), {"append.many"}, {"effects.mandatory"}},
      {"LacksAppendAndTheEffectsLog",
       all_of({lacks_effects_log(), answers(IoOpcode::zone_append, Status::invalid_opcode)}),
       {"walk.sequential"},
       {"zrwa.append", "append.advances"}},
      without("WriteZeroes", IoOpcode::write_zeroes, optional_command::write_zeroes,
              "zrwa.write-zeroes.flushes"),
      without("WriteUncorrectable", IoOpcode::write_uncorrectable,
              optional_command::write_uncorrectable, "write-uncorrectable.full"),
      without("Copy", IoOpcode::copy, optional_command::copy, "zrwa.copy.bounds"),
      without("Compare", IoOpcode::compare, optional_command::compare, "compare.data"),
      without("Verify", IoOpcode::verify, optional_command::verify, "verify.written"),
      without("DatasetManagement", IoOpcode::dataset_management,
              optional_command::dataset_management, "deallocate.accepted"),
      {"CopiesOnlyInDescriptorFormat1",
       all_of({answers(IoOpcode::copy, Status::invalid_field),
               edits_controller([](auto& controller) { controller.ocfs = 1U << 1; })}),
       {},
       {"copy.advances", "zrwa.copy.overwrite"}},
      {"LacksTheChangedZoneList",
       all_of({lacks(nvme::LogPage::changed_zones), edits_controller([](auto& controller) {
                 controller.oaes &= ~nvme::event_bit::zone_changed;
               })}),
       {},
       {"changed.log-shape", "event.failure"}},
      {"LacksWriteProtection",
       edits_controller([](auto& controller) { controller.nwpc = 0; }),
       {},
       {"protect.refuses-send", "zrwa.release.write-protection"}},
  };
}

// Unwritten blocks.

void deallocates_zeroed_blocks(Exchange& exchange) {
  if (!exchange.is(IoOpcode::write_zeroes)) return;
  auto request = exchange.blocks();
  request.deallocate = true;
  exchange.command() = request.encode();
}

/// Where a read is at fault twice, this names the unwritten block.
void looks_for_unwritten_blocks_first(Exchange& exchange) {
  if (exchange.is(IoOpcode::copy)) {
    const bool to_start = exchange.zone().write_pointer == exchange.zone().start;
    if (to_start) exchange.swap_status(Status::zone_boundary_error, Status::unwritten_block);
  } else if ((exchange.is(IoOpcode::read) || exchange.is(IoOpcode::verify)) &&
             exchange.zone().state() == ZoneState::empty) {
    const Status status = exchange.forward();
    if (status == Status::zone_boundary_error || status == Status::lba_out_of_range) {
      exchange.answer(Status::unwritten_block);
    }
  }
}

Tamper reads_unwritten_as_ones(std::uint8_t dlfeat) {
  const auto read = [](Exchange& exchange) {
    if (!exchange.is(IoOpcode::read) || exchange.forward() != Status::success) return;
    const auto feature = nvme::Feature::error_recovery;
    const auto before = static_cast<std::uint32_t>(exchange.drive.get_feature(feature).check());
    exchange.drive.set_feature(feature, nvme::dulbe).check();
    for (std::uint32_t block = 0; block < exchange.blocks().blocks; ++block) {
      if (exchange.drive.verify({exchange.blocks().lba + block, 1}).ok()) continue;
      std::ranges::fill(
          exchange.operation.data.subspan(block * small::block_bytes, small::block_bytes),
          std::byte{0xff});
    }
    exchange.drive.set_feature(feature, before).check();
  };
  return all_of({read, edits_identify<nvme::IdentifyNamespace>(
                           nvme::Cns::name_space, [=](auto& space) { space.dlfeat = dlfeat; })});
}

std::vector<LegalDrive> unwritten_blocks() {
  return {
      {"HasDulbeOn", enables_dulbe, {"read.after-reset", "read.gap", "walk.zrwa"}},
      {"DeallocatesZeroedBlocksUnderDulbe",
       all_of({enables_dulbe, deallocates_zeroed_blocks}),
       {"write-zeroes.reads-back", "zrwa.write-zeroes.overwrite"}},
      {"LooksForUnwrittenBlocksFirst",
       all_of({enables_dulbe, looks_for_unwritten_blocks_first}),
       {"read.across-zones", "verify.across-zones", "copy.source-across-zones",
        "read.off-the-end"}},
      {"ReadsUnwrittenBlocksAsOnes", reads_unwritten_as_ones(2), {"read.gap", "walk.zrwa"}},
      {"ReadsOnesWithoutSayingSo", reads_unwritten_as_ones(0), {"read.gap", "walk.zrwa"}},
  };
}

// Attributes.

/// As Exchange::edit_report, with option 9h following the edited attributes.
void edit_attributes(Exchange& exchange, const std::function<void(ZoneDescriptor&)>& edit) {
  const auto request = nvme::ZoneReceive::decode(exchange.command());
  if (!exchange.is(IoOpcode::zone_receive) || request.filter != nvme::ReportFilter::attention) {
    exchange.edit_report(edit);
    return;
  }
  const MutableBytes data = exchange.operation.data;
  nvme::ZoneReportHeader header;
  for (auto [zone, extension] : exchange.drive.report({.from = request.lba}).check()) {
    edit(zone);
    const std::size_t at = sizeof header + header.zones * sizeof zone;
    if (!zone.has(recommendations | attribute::finished_by_controller) || at == data.size()) {
      continue;
    }
    put(data, at, zone);
    ++header.zones;
  }
  put(data, 0, header);
  exchange.answer(Status::success);
}

Tamper keeps_recommendations_until_reset() {
  return [kept = std::map<nvme::Lba, std::uint8_t>()](Exchange& exchange) mutable {
    edit_attributes(exchange, [&](ZoneDescriptor& zone) { zone.attributes |= kept[zone.start]; });
    if (!exchange.is(IoOpcode::zone_send) && !exchange.is(AdminOpcode::inject)) return;
    if (exchange.is(AdminOpcode::inject) &&
        nvme::Inject::decode(exchange.command()).fault == Fault::power_cut) {
      return;
    }
    static_cast<void>(exchange.forward());
    for (const auto& [zone, extension] : exchange.drive.report().check()) {
      kept[zone.start] |= zone.attributes & recommendations;
      if (zone.state() == ZoneState::empty) kept[zone.start] = 0;
    }
  };
}

/// The checker finds zone 1 Full, and zones 0 and 2 failed, with the attributes that they had.
Tamper has_old_attributes(std::uint8_t when_failed) {
  return [when_failed, fresh = true](Exchange& exchange) mutable {
    if (std::exchange(fresh, false)) {
      exchange.drive.inject({.fault = Fault::read_only, .target = 0}).check();
      exchange.drive.finish(small::start(1)).check();
      exchange.drive.inject({.fault = Fault::offline, .target = 2}).check();
    }
    edit_attributes(exchange, [&](ZoneDescriptor& zone) {
      if (has_failed(zone.state())) zone.attributes |= when_failed;
      if (zone.state() == ZoneState::full) zone.attributes |= attribute::finish_recommended;
    });
  };
}

Tamper ignores(const std::set<Fault>& faults) {
  return [=](Exchange& exchange) {
    if (exchange.is(AdminOpcode::inject) &&
        faults.contains(nvme::Inject::decode(exchange.command()).fault)) {
      exchange.answer(Status::success);
    }
  };
}

/// In place of FFFFh it lists as many Offline zones as fit, and the rest at the next read.
Tamper lists_changes_in_parts() {
  return [left = std::vector<nvme::Lba>()](Exchange& exchange) mutable {
    if (!exchange.reads(nvme::LogPage::changed_zones)) return;
    exchange.edit_data<nvme::ChangedZoneLog>([&](auto& log) {
      if (log.count == nvme::ChangedZoneLog::overflowed) {
        log.count = 0;
        for (const auto& zone :
             exchange.drive.report({.filter = nvme::ReportFilter::offline}).check()) {
          left.push_back(zone.descriptor.start);
        }
      }
      for (; !left.empty() && log.count < log.zones.size(); left.pop_back()) {
        log.zones.at(log.count++) = left.back();
      }
    });
  };
}

std::vector<LegalDrive> attributes() {
  return {
      {"KeepsRecommendationsUntilReset",
       keeps_recommendations_until_reset(),
       {"recommend.finish.cleared-by-finish", "recommend.finish.cleared-by-filling",
        "recommend.cleared-by-failure"}},
      {"HasOldRecommendations",
       has_old_attributes(recommendations),
       {"recommend.finish.only-when-active", "recommend.reset.only-when-full"}},
      {"HasFailedZonesThatItOnceFinished",
       has_old_attributes(attribute::finished_by_controller),
       {"excursion.only-when-full"},
       {},
       small_but([](auto& profile) {
         profile.zrwa_count = 0;
         profile.excursions = true;
       })},
      {"NeverRecommends",
       ignores({Fault::recommend_finish, Fault::recommend_reset, Fault::withdraw}),
       {},
       {"recommend.reset.selectors", "attention.finish-recommended", "event.recommendation",
        "changed.listed-once"}},
      {"NeverWithdraws", ignores({Fault::withdraw}), {}, {"event.withdrawal"}},
      {"NeverChangesACapacity",
       ignores({Fault::capacity}),
       {},
       {"capacity.new-one-binds"},
       small_but([](auto& profile) { profile.variable_capacity = true; })},
      {"ListsChangesInParts",
       lists_changes_in_parts(),
       {"changed.overflow"},
       {},
       small_but([](auto& profile) { profile.zones = 520; })},
  };
}

// Statuses and resources.

std::vector<host::ReportedZone> zones_that_are(Exchange& exchange, nvme::ReportFilter filter) {
  return exchange.drive.report({.filter = filter}).check();
}

bool opens_implicitly(const Exchange& exchange) {
  return exchange.is(IoOpcode::write) || exchange.is(IoOpcode::zone_append) ||
         exchange.is(IoOpcode::write_zeroes) || exchange.send(ZoneAction::flush_zrwa);
}

void closes_zones_at_once(Exchange& exchange) {
  if (opens_implicitly(exchange) && exchange.forward() == Status::success &&
      exchange.zone().state() == ZoneState::implicitly_opened) {
    exchange.drive.close(exchange.zone().start).check();
  }
}

/// How many zones hold the resource, if the command asks to open a zone that lacks it.
std::size_t rivals(Exchange& exchange, bool (*holds)(ZoneState)) {
  const auto open = exchange.send(ZoneAction::open);
  if ((open ? open->select_all : !opens_implicitly(exchange)) || holds(exchange.zone().state())) {
    return 0;
  }
  return std::ranges::count_if(zones_that_are(exchange, nvme::ReportFilter::all),
                               [&](const auto& zone) { return holds(zone.descriptor.state()); });
}

void never_closes_zones(Exchange& exchange) {
  if (rivals(exchange, nvme::is_open) == small::max_open) {
    exchange.answer(Status::too_many_open_zones);
  }
}

void looks_at_resources_first(Exchange& exchange) {
  if (!exchange.send(ZoneAction::flush_zrwa) &&
      rivals(exchange, nvme::is_active) == exchange.drive.geometry().max_active) {
    exchange.answer(Status::too_many_active_zones);
  }
}

void calls_reserved_values_internal_errors(Exchange& exchange) {
  const auto report = nvme::ZoneReceive::decode(exchange.command());
  const auto action = static_cast<unsigned>(nvme::ZoneSend::decode(exchange.command()).action);
  if ((exchange.is(IoOpcode::zone_receive) &&
       (static_cast<unsigned>(report.kind) > 1 || static_cast<unsigned>(report.filter) > 7)) ||
      (exchange.is(IoOpcode::zone_send) && (action == 0 || action == 0x0f))) {
    exchange.swap_status(Status::invalid_field, Status::internal_error);
  }
}

void flushes_for_a_write_past_the_capacity(Exchange& exchange) {
  if (!exchange.is(IoOpcode::write) || exchange.forward() != Status::zone_boundary_error) return;
  const ZoneDescriptor zone = exchange.zone();
  if (is_open(zone.state()) && zone.has(attribute::zrwa) &&
      zone.write_pointer + small::zrwa_size < zone.start + zone.capacity) {
    exchange.drive.flush_zrwa(zone.write_pointer + small::granularity - 1).check();
  }
}

void refuses_flush_with_an_offline_zone(Exchange& exchange) {
  if (exchange.is(IoOpcode::flush) &&
      !zones_that_are(exchange, nvme::ReportFilter::offline).empty()) {
    exchange.answer(Status::zone_offline);
  }
}

Tamper has_an_excursion_at_the_first_shortage() {
  return [fresh = true](Exchange& exchange) mutable {
    if (!fresh || !exchange.send(ZoneAction::open) ||
        exchange.forward() != Status::too_many_open_zones) {
      return;
    }
    fresh = false;
    const auto opened = zones_that_are(exchange, nvme::ReportFilter::explicitly_opened);
    const nvme::ZoneIndex zone = exchange.drive.geometry().zone_of(opened.at(0).descriptor.start);
    exchange.drive.inject({.fault = Fault::excursion, .target = zone}).check();
    static_cast<void>(exchange.forward());
  };
}

void fills_what_is_undefined(Exchange& exchange) {
  exchange.edit_report([](ZoneDescriptor& zone) {
    if (!has_write_pointer(zone.state())) zone.write_pointer = zone.start + 1;
    if (!zone.has(recommendations)) zone.attributes_information = 0x0f;
  });
  if (!exchange.is(IoOpcode::zone_receive) ||
      exchange.operation.completion.status() != Status::success)
    return;
  if (nvme::ZoneReceive::decode(exchange.command()).kind != nvme::ReportKind::plain) return;
  const MutableBytes data = exchange.operation.data;
  const std::size_t used = (load<nvme::ZoneReportHeader>(data).zones + 1) * sizeof(ZoneDescriptor);
  std::ranges::fill(data.subspan(std::min(used, data.size())), std::byte{0x22});
}

void names_the_failed_state(Exchange& exchange) {
  if (!exchange.is(IoOpcode::zone_send) || exchange.send(ZoneAction::open)) return;
  const ZoneState state = exchange.zone().state();
  if (!has_failed(state)) return;
  exchange.swap_status(Status::invalid_zone_transition,
                       state == ZoneState::offline ? Status::zone_offline : Status::zone_read_only);
}

/// The checker flushes only before it cuts the power.
void finishes_zones_with_the_power(Exchange& exchange) {
  if (exchange.is(IoOpcode::flush)) exchange.drive.send_all(ZoneAction::finish).check();
}

Tamper predates_both_proposals() {
  const auto misses_them = [](Exchange& exchange) {
    if (exchange.is(IoOpcode::zone_send)) {
      auto request = nvme::ZoneSend::decode(exchange.command());
      request.allocate_zrwa = false;
      exchange.command() = request.encode();
      exchange.swap_status(Status::invalid_zone_operation, Status::invalid_field);
    } else if (exchange.is(IoOpcode::zone_receive) &&
               nvme::ZoneReceive::decode(exchange.command()).filter ==
                   nvme::ReportFilter::attention) {
      exchange.answer(Status::invalid_field);
    }
  };
  return all_of({misses_them, edits_controller([](auto& controller) {
                   controller.ver = 0x10400;
                   controller.vs = {};
                 })});
}

std::vector<LegalDrive> choices() {
  return {
      {"FillsWhatIsUndefined", fills_what_is_undefined, {"report.partial.end", "walk.zrwa"}},
      {"NamesTheFailedState", names_the_failed_state, {"state.reset.read-only"}},
      {"FinishesZonesWithThePower", finishes_zones_with_the_power, {"zrwa.power.data"}},
      {"PredatesBothProposals",
       predates_both_proposals(),
       {"zrwa.unsupported.open"},
       {"attention.agrees-with-attributes"},
       small_but([](auto& profile) { profile.zrwa_count = 0; })},
      {"TakesAppendsAboveItsLimit",
       edits_identify<nvme::IdentifyZonedController>(nvme::Cns::command_set_controller,
                                                     [](auto& zoned) { --zoned.zasl; }),
       {"append.over-limit"}},

      {"ClosesZonesAtOnce", closes_zones_at_once, {"write.advances", "walk.zrwa"}},
      {"NeverClosesZones", never_closes_zones, {"resources.open.implicit-close", "walk.zrwa"}},
      {"LooksAtResourcesFirst",
       looks_at_resources_first,
       {"walk.sequential"},
       {},
       small_but([](auto& profile) { profile.max_active = small::max_open; })},
      {"CallsReservedValuesInternalErrors",
       calls_reserved_values_internal_errors,
       {"report.reserved-action", "attention.reserved-options", "send.reserved-action"}},
      {"FlushesForAWritePastTheCapacity",
       flushes_for_a_write_past_the_capacity,
       {"walk.zrwa"},
       {},
       small_but([](auto& profile) {
         profile.zone_capacity = 2 * small::zrwa_size * small::block_bytes;
       })},
      {"RefusesFlushWithAnOfflineZone", refuses_flush_with_an_offline_zone, {"power.offline"}},
      {"HasAnExcursionWhileItsResourcesAreCounted",
       has_an_excursion_at_the_first_shortage(),
       {"resources.open.limit"},
       {},
       small_but([](auto& profile) { profile.excursions = true; })},
  };
}

class LegalDrives : public testing::TestWithParam<LegalDrive> {};

TEST_P(LegalDrives, FailNoCase) {
  const LegalDrive& legal = GetParam();
  const check::Cases cases = check::all_cases();
  // Without --destroy-data the cases see the zones as the drive had them.
  EXPECT_EQ(failures(check_drive(legal.profile, cases, legal.tamper, {})), "");

  const check::Report report = check_drive(legal.profile, cases, legal.tamper);
  EXPECT_EQ(failures(report), "");
  std::map<std::string, check::Finding> by_id;
  for (const check::Finding& finding : report.findings) by_id[finding.subject->id] = finding;
  for (const std::string& id : legal.passes) {
    EXPECT_EQ(by_id.at(id).verdict, Verdict::passed) << id << ": " << by_id.at(id).reason;
  }
  for (const std::string& id : legal.skips) EXPECT_EQ(by_id.at(id).verdict, Verdict::skipped) << id;
}

TEST_P(LegalDrives, FailNoWalkWhateverTheSeed) {
  const check::Cases walks = check::select(check::all_cases(), {"walk."});
  check::Options options{.destroy_data = true};
  for (options.seed = 2; options.seed < 6; ++options.seed) {
    EXPECT_EQ(failures(check_drive(GetParam().profile, walks, GetParam().tamper, options)), "")
        << options.seed;
  }
}

std::string variation(const testing::TestParamInfo<LegalDrive>& info) {
  return info.param.variation;
}

INSTANTIATE_TEST_SUITE_P(Options, LegalDrives, testing::ValuesIn(without_options()), variation);
INSTANTIATE_TEST_SUITE_P(Unwritten, LegalDrives, testing::ValuesIn(unwritten_blocks()), variation);
INSTANTIATE_TEST_SUITE_P(Attributes, LegalDrives, testing::ValuesIn(attributes()), variation);
INSTANTIATE_TEST_SUITE_P(Choices, LegalDrives, testing::ValuesIn(choices()), variation);

TEST(Checker, AWriteProtectedNamespaceMayRefuseReports) {
  const Tamper tamper = all_of({answers(IoOpcode::zone_receive, Status::write_protected),
                                edits_identify<nvme::IdentifyNamespace>(
                                    nvme::Cns::name_space, [](auto& space) { space.nsattr = 1; })});
  EXPECT_EQ(failures(check_drive(small_profile(), check::all_cases(), tamper, {})), "");
}

}  // namespace
}  // namespace furrow::test
