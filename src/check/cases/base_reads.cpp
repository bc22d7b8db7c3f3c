// Read, Compare, Verify and deallocation.

#include "check/cases/base.hpp"

namespace furrow::check::base {
namespace {

using nvme::IoOpcode;

constexpr std::string_view read_clause = "ZNS 1.1 §2.1.1.2.1.2";
constexpr std::string_view range_clause = "NVM 1.0 §3.1.2";
constexpr std::string_view deallocation_clause = "ZNS 1.1 §3.3.3";

void written(Rig& rig) {
  const Zone zone = roomy_zone(rig, 2);
  rig.given(rig.write(zone.start, 2));
  rig.expect_data(zone.start, 2);
  for (const ZoneAction action : {ZoneAction::open, ZoneAction::close, ZoneAction::finish}) {
    rig.given(rig.send(action, zone));
    rig.expect_data(zone.start, 2);
  }
}

void above_pointer(Rig& rig) { rig.expect_unwritten(rig.zone_in(ZoneState::closed).at(1), 1); }

void changes_nothing(Rig& rig) {
  for (const ZoneState state : {ZoneState::empty, ZoneState::closed}) {
    const Zone zone = rig.zone_in(state);
    rig.expect_refusal(zone, [&] { return rig.read(zone.start, 1); },
                       {Status::success, Status::unwritten_block});
  }
}

void gap(Rig& rig) {
  const Zone zone = rig.zone_in(ZoneState::full);
  Rig::need(zone.capacity < rig.geometry().zone_size, "the capacity equals the zone size");
  rig.expect_unwritten(zone.at(zone.capacity), 1);
  rig.expect_unwritten(zone.at(rig.geometry().zone_size - 1), 1);
}

Zone used_and_reset(Rig& rig) {
  const Zone zone = rig.zone_in(ZoneState::full);
  rig.given(rig.send(ZoneAction::reset, zone));
  return zone;
}

void after_reset(Rig& rig) { rig.expect_unwritten(used_and_reset(rig).start, 1); }

void after_finish(Rig& rig) {
  const Zone zone = used_and_reset(rig);
  rig.given(rig.send(ZoneAction::finish, zone));
  rig.expect_unwritten(zone.start, 1);
}

void read_only(Rig& rig) { rig.expect_data(rig.zone_in(ZoneState::read_only).start, 1); }

void out_of_range(Rig& rig) {
  for (const Lba lba : {rig.geometry().blocks, ~Lba{0}}) {
    rig.expect(rig.read(lba, 1), {Status::lba_out_of_range});
  }
}

void off_the_end(Rig& rig) {
  const Lba last = rig.geometry().blocks - 1;
  const bool offline = rig.descriptor({.start = last}).state() == ZoneState::offline;
  const Statuses allowed =
      Statuses{Status::lba_out_of_range}
          .or_if(!rig.geometry().read_across_zones, Status::zone_boundary_error)
          .or_if(offline, Status::zone_offline)
          .or_if(rig.has_dulbe_on(), Status::unwritten_block);
  rig.expect(rig.read(last, 2), allowed);
}

using Reader = Answer (*)(Rig&, Lba, std::uint32_t);

Answer read(Rig& rig, Lba lba, std::uint32_t blocks) { return rig.read(lba, blocks); }

Answer verify(Rig& rig, Lba lba, std::uint32_t blocks) {
  rig.need_command(IoOpcode::verify);
  return rig.client().verify({lba, blocks});
}

Answer compare(Rig& rig, Lba lba, std::uint32_t blocks) {
  rig.need_command(IoOpcode::compare);
  Rig::need(rig.geometry().metadata_bytes == 0, "the format has metadata");
  return rig.client().compare(lba, rig.pattern(lba, blocks));
}

Answer deallocate(Rig& rig, Lba lba, std::uint32_t blocks) {
  rig.need_command(IoOpcode::dataset_management);
  const host::BlockRange range{lba, blocks};
  return rig.client().deallocate({&range, 1});
}

template <Reader Command>
void offline(Rig& rig) {
  rig.expect(Command(rig, rig.zone_in(ZoneState::offline).start, 1), {Status::zone_offline});
}

template <Reader Command>
void across_zones(Rig& rig) {
  const Zone second = rig.adjacent_zones(2).back();
  const Statuses allowed = across_empty_zones(rig);
  rig.expect(Command(rig, second.start - 1, 2), allowed);
}

void data_across_zones(Rig& rig) {
  Rig::need(rig.geometry().read_across_zones, "the drive does not read across zones");
  const Zone second = rig.adjacent_zones(2).back();
  rig.given(rig.write(second.start, 1));
  Buffer data(std::size_t{2} * rig.geometry().transfer_bytes());
  Rig::need(!rig.has_dulbe_on(), "reading an unwritten block is an error");
  rig.expect(rig.client().read(second.start - 1, data));
  const Buffer wanted = rig.pattern(second.start, 1);
  Rig::expect_that(
      std::ranges::equal(Bytes(data).subspan(wanted.size(), rig.geometry().block_bytes),
                         Bytes(wanted).first(rig.geometry().block_bytes)),
      "the second block is the next zone's first", "it has other bytes");
}

void compares(Rig& rig) {
  const Zone zone = roomy_zone(rig, 2);
  rig.given(rig.write(zone.start, 1));
  rig.given(rig.write(zone.at(1), 1, 2));
  rig.expect(compare(rig, zone.start, 1));
  rig.expect(compare(rig, zone.start, 2), {Status::compare_failure});
}

void verifies(Rig& rig) {
  const Zone zone = rig.zone_in(ZoneState::closed);
  rig.expect_refusal(zone, [&] { return verify(rig, zone.start, 1); }, {Status::success});
}

void deallocation_is_accepted(Rig& rig) {
  rig.expect(deallocate(rig, rig.zone_in(ZoneState::full).start, 1));
}

void deallocation_keeps_state(Rig& rig) {
  for (const ZoneState state : {ZoneState::full, ZoneState::closed}) {
    const Zone zone = rig.zone_in(state);
    rig.expect_refusal(zone, [&] { return rig.given(deallocate(rig, zone.start, 1)); },
                       {Status::success});
  }
}

}  // namespace

void add_read_cases(Cases& cases) {
  cases.insert(
      cases.end(),
      {
          {"read.written", read_clause, "Data reads back through Open, Close and Finish", written},
          {"read.above-pointer", "ZNS 1.1 §2.1.1.2.1.2, NVM 1.0 §3.2.3.2.1",
           "The block at the write pointer reads as unwritten", above_pointer},
          {"read.changes-nothing", "ZNS 1.1 §2.1.1.3", "A read opens no zone", changes_nothing},
          {"read.gap", "ZNS 1.1 §A.5", "Blocks past the capacity read as unwritten", gap},
          {"read.after-reset", "ZNS 1.1 §2.1.1.5", "Reset leaves no data to read", after_reset},
          {"read.after-finish", "ZNS 1.1 §2.1.1.5",
           "Finish brings back no data from before a reset", after_finish},
          {"read.read-only", read_clause, "A Read Only zone keeps its data", read_only},
          {"read.offline", read_clause, "A read of an Offline zone is refused", offline<read>},
          {"read.across-zones", read_clause, "A read may span zones only if OZCS says so",
           across_zones<read>},
          {"read.data-across-zones", read_clause,
           "A read that spans zones has the second zone's data", data_across_zones},
          {"read.out-of-range", range_clause, "A read past the namespace is refused", out_of_range,
           Access::reads},
          {"read.off-the-end", range_clause, "A read that runs off the namespace is refused",
           off_the_end, Access::reads},
          {"compare.data", "NVM 1.0 §3.2.1", "Compare tells the zone's data from other data",
           compares},
          {"compare.offline", read_clause, "Compare in an Offline zone is refused",
           offline<compare>},
          {"verify.written", "NVM 1.0 §3.2.5, ZNS 1.1 §2.1.1.3.4",
           "Verify passes written blocks and opens no zone", verifies},
          {"verify.offline", read_clause, "Verify in an Offline zone is refused", offline<verify>},
          {"verify.across-zones", read_clause, "Verify may span zones only where reads may",
           across_zones<verify>},
          {"deallocate.accepted", deallocation_clause,
           "A drive that lists Dataset Management takes it in a zone", deallocation_is_accepted},
          {"deallocate.keeps-state", "ZNS 1.1 §2.1.1.3",
           "Deallocation moves neither state nor write pointer", deallocation_keeps_state},
          {"deallocate.offline", deallocation_clause, "Deallocation in an Offline zone is refused",
           offline<deallocate>},
      });
}

}  // namespace furrow::check::base
