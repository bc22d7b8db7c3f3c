#include "check/wrong_drive.hpp"

namespace furrow::test {
namespace {

using nvme::IoOpcode;
using nvme::Status;
using nvme::ZoneAction;
using nvme::ZoneDescriptor;
using nvme::ZoneState;

Tamper says(Status wrong, Status in_place_of) {
  return [=](Exchange& exchange) { exchange.swap_status(in_place_of, wrong); };
}

using test::answers;

Tamper ignores(IoOpcode opcode) { return answers(opcode, Status::success); }

Tamper answers(ZoneAction action, ZoneState state, Status status) {
  return [=](Exchange& exchange) {
    if (exchange.send(action) && exchange.zone().state() == state) exchange.answer(status);
  };
}

Tamper reports(void (*edit)(ZoneDescriptor&)) {
  return [=](Exchange& exchange) { exchange.edit_report(edit); };
}

Tamper misreads_report(void (*edit)(nvme::ZoneReceive&)) {
  return [=](Exchange& exchange) {
    if (!exchange.is(IoOpcode::zone_receive)) return;
    auto request = nvme::ZoneReceive::decode(exchange.command());
    edit(request);
    exchange.command() = request.encode();
  };
}

void omits_zone_send_from_log(Exchange& exchange) {
  if (!exchange.is(nvme::AdminOpcode::get_log_page) || exchange.forward() != Status::success)
    return;
  auto log = load<nvme::EffectsLog>(exchange.operation.data, 0);
  log.io.at(static_cast<std::size_t>(IoOpcode::zone_send)) = 0;
  put(exchange.operation.data, 0, log);
}

void returns_zone_start(Exchange& exchange) {
  if (exchange.is(IoOpcode::zone_append) && exchange.forward() == Status::success) {
    exchange.operation.completion.result = exchange.blocks().lba;
  }
}

void rounds_append_lba_down(Exchange& exchange) {
  if (!exchange.is(IoOpcode::zone_append)) return;
  auto request = exchange.blocks();
  request.lba = exchange.zone().start;
  exchange.command() = request.encode();
}

void reads_stale_data(Exchange& exchange) {
  if (exchange.is(IoOpcode::read) && exchange.zone().state() == ZoneState::empty &&
      exchange.forward() == Status::success) {
    exchange.operation.data.back() = std::byte{0x5a};
  }
}

void empties_unwritten_zone(Exchange& exchange) {
  auto request = exchange.send(ZoneAction::close);
  if (!request || exchange.zone().write_pointer != request->lba) return;
  request->action = ZoneAction::reset;
  exchange.command() = request->encode();
}

void finishes_empty_zones_too(Exchange& exchange) {
  const auto request = exchange.send(ZoneAction::finish);
  if (!request || !request->select_all) return;
  for (nvme::Lba lba = 0; lba < exchange.drive.geometry().blocks; lba += small::zone_size) {
    static_cast<void>(exchange.drive.finish(lba));
  }
}

void opens_as_many_as_fit(Exchange& exchange) {
  const auto request = exchange.send(ZoneAction::open);
  if (!request || !request->select_all) return;
  const auto closed = exchange.drive.report({.filter = nvme::ReportFilter::closed});
  for (const auto& zone : closed.value)
    exchange.answer(exchange.drive.open(zone.descriptor.start).status);
}

void closes_explicit_zones(Exchange& exchange) {
  if (!exchange.send(ZoneAction::open) || exchange.forward() != Status::too_many_open_zones) return;
  static_cast<void>(exchange.drive.send_all(ZoneAction::close));
  static_cast<void>(exchange.forward());
}

void garbles_extension(Exchange& exchange) {
  if (exchange.send(ZoneAction::set_extension)) exchange.operation.data.back() ^= std::byte{1};
}

void resets_at_power_cut(Exchange& exchange) {
  if (exchange.is(IoOpcode::flush)) static_cast<void>(exchange.drive.send_all(ZoneAction::reset));
}

profile::Profile with_extensions() {
  profile::Profile profile = small_profile();
  profile.extension_size = nvme::extension_unit;
  return profile;
}

std::vector<WrongDrive> wrong_drives() {
  return {
      {"OmitsZoneSendFromTheEffectsLog", "effects.mandatory", omits_zone_send_from_log},
      {"ReportsConventionalZones", "report.zone-type",
       reports([](ZoneDescriptor& zone) { zone.type = 1; })},
      {"ReportsCapacityInBytes", "report.zone-capacity",
       reports([](ZoneDescriptor& zone) { zone.capacity *= small::block_bytes; })},
      {"ReportsPointersAsOffsets", "report.write-pointer",
       reports([](ZoneDescriptor& zone) { zone.write_pointer -= zone.start; })},
      {"AlwaysCountsWhatFits", "report.count",
       misreads_report([](nvme::ZoneReceive& request) { request.partial = true; })},
      {"IgnoresPartial", "report.partial.count",
       misreads_report([](nvme::ZoneReceive& request) { request.partial = false; })},
      {"IgnoresTheReportingOption", "report.filter.full",
       misreads_report([](nvme::ZoneReceive& request) { request.filter = {}; })},
      {"ClosesAnEmptyZone", "state.close.empty",
       answers(ZoneAction::close, ZoneState::empty, Status::success)},
      {"WillNotFinishTwice", "state.finish.full",
       answers(ZoneAction::finish, ZoneState::full, Status::invalid_zone_transition)},
      {"CallsOpeningAFullZoneAFullZone", "state.open.full",
       answers(ZoneAction::open, ZoneState::full, Status::zone_full)},
      {"LeavesAnImplicitZoneImplicit", "state.open.implicitly-opened",
       answers(ZoneAction::open, ZoneState::implicitly_opened, Status::success)},
      {"EmptiesAnUnwrittenZoneOnClose", "send.close-unwritten", empties_unwritten_zone},
      {"FinishesEmptyZonesWithSelectAll", "select-all.finish", finishes_empty_zones_too},
      {"CallsAMisplacedWriteAnInvalidField", "write.ahead-of-pointer",
       says(Status::invalid_field, Status::zone_invalid_write)},
      {"CallsAFullZoneAnInvalidWrite", "write.full",
       says(Status::zone_invalid_write, Status::zone_full)},
      {"CallsTheBoundaryAFullZone", "write.boundary",
       says(Status::zone_full, Status::zone_boundary_error)},
      {"TakesWritesInAReadOnlyZone", "write.read-only",
       says(Status::success, Status::zone_read_only)},
      {"AppendReturnsTheZoneStart", "append.returns-lba", returns_zone_start},
      {"GivesManyAppendsOneLba", "append.many", returns_zone_start},
      {"AppendsAtAnyLba", "append.inside-zone", rounds_append_lba_down},
      {"HidesAnOverlongAppend", "append.over-limit", says(Status::success, Status::invalid_field)},
      {"WriteZeroesLeavesThePointer", "write-zeroes.advances", ignores(IoOpcode::write_zeroes)},
      {"MarksNothingUncorrectable", "write-uncorrectable.until-reset",
       ignores(IoOpcode::write_uncorrectable)},
      {"CopiesNothing", "copy.in-order", ignores(IoOpcode::copy)},
      {"ListsDeallocationButLacksIt", "deallocate.accepted",
       answers(IoOpcode::dataset_management, Status::invalid_opcode)},
      {"ComparesNothing", "compare.data", ignores(IoOpcode::compare)},
      {"ReadsStaleDataAfterReset", "read.after-reset", reads_stale_data},
      {"ReadsAnOfflineZone", "read.offline", says(Status::success, Status::zone_offline)},
      {"MixesUpTheTwoLimits", "resources.active.limit",
       says(Status::too_many_open_zones, Status::too_many_active_zones)},
      {"KeepsTheResourceOfAFinishedZone", "resources.active.freed-by-finish",
       answers(ZoneAction::finish, ZoneState::closed, Status::success)},
      {"ClosesExplicitZonesForRoom", "resources.open.limit", closes_explicit_zones},
      {"OpensAsManyAsFit", "resources.open.all-or-none", opens_as_many_as_fit},
      {"GarblesAnExtension", "extension.reported", garbles_extension, with_extensions()},
      {"ForgetsFullZonesWithThePower", "power.full", resets_at_power_cut},
  };
}

void reads_zeros_for_an_error(Exchange& exchange) {
  if (!exchange.is(IoOpcode::read) || exchange.forward() != Status::unwritten_block) return;
  zero_bytes(exchange.operation.data);
  exchange.answer(Status::success);
}

void gives_zone_0_too_much_capacity_when_offline(Exchange& exchange) {
  exchange.edit_report([](ZoneDescriptor& zone) {
    if (zone.start != 0) return;
    zone.set_state(ZoneState::offline);
    zone.capacity = small::zone_size + 1;
  });
}

/// Each gives an answer that would be right on a drive with other limits, features or settings.
std::vector<WrongDrive> wrong_for_this_drive() {
  const profile::Profile equal_limits =
      small_but([](auto& profile) { profile.max_active = profile.max_open; });
  const Tamper blames_open_limit = says(Status::too_many_open_zones, Status::too_many_active_zones);
  const Tamper reads_nothing = answers(IoOpcode::read, Status::unwritten_block);
  const Tamper promises_ones = edits_identify<nvme::IdentifyNamespace>(
      nvme::Cns::name_space, [](auto& space) { space.dlfeat = 2; });
  return {
      {"BlamesAnEqualOpenLimit", "resources.open.limit", blames_open_limit, equal_limits},
      {"BlamesAnEqualOpenLimitInAWalk", "walk.sequential", blames_open_limit, equal_limits},
      {"CallsAFullZoneAnInvalidWriteInAWalk", "walk.sequential",
       says(Status::zone_invalid_write, Status::zone_full)},
      {"ListsAppendButLacksIt", "walk.sequential",
       answers(IoOpcode::zone_append, Status::invalid_opcode)},
      {"RefusesUnwrittenBlocksWithoutDulbe", "read.above-pointer", reads_nothing},
      {"RefusesZeroedBlocksWithoutDulbe", "zrwa.write-zeroes.overwrite", reads_nothing},
      {"DeallocatesZeroedBlocksThatWouldReadAsOnes", "zrwa.write-zeroes.overwrite",
       all_of({enables_dulbe, promises_ones, reads_nothing})},
      {"ReadsAnEmptyZoneDespiteDulbe", "read.after-reset",
       all_of({enables_dulbe, reads_zeros_for_an_error})},
      {"CallsTheNamespacesEndOffline", "read.off-the-end",
       says(Status::zone_offline, Status::lba_out_of_range)},
      {"OverstatesAnOfflineZonesCapacity", "report.zone-capacity",
       gives_zone_0_too_much_capacity_when_offline},
      {"GivesAnOfflineZoneARaggedCapacity", "zrwa.identify.capacity",
       gives_zone_0_too_much_capacity_when_offline},
      {"OffersTheEffectsLogButLacksIt", "effects.mandatory",
       [](Exchange& exchange) {
         if (exchange.reads(nvme::LogPage::effects)) exchange.answer(Status::invalid_log_page);
       }},
  };
}

INSTANTIATE_TEST_SUITE_P(Base, WrongDrives, testing::ValuesIn(wrong_drives()), flaw_name);
INSTANTIATE_TEST_SUITE_P(ForThisDrive, WrongDrives, testing::ValuesIn(wrong_for_this_drive()),
                         flaw_name);

}  // namespace
}  // namespace furrow::test
