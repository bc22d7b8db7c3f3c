// Zone Random Write Areas (TP 4076b). The ZRWA has 8 blocks, flushed in fours; a zone holds 48.

#include "drive/probe.hpp"

namespace furrow::test {
namespace {

using nvme::Fault;

constexpr Lba base = start(1);

/// Zone 1 is open with a ZRWA.
struct Zrwa : testing::Test, Probe {
  explicit Zrwa(const profile::Profile& profile = small_profile()) : Probe(profile) {
    client().open(base, true).check();
  }
};

TEST_F(Zrwa, OpenAllocatesOne) {
  EXPECT_EQ(state(1), ZoneState::explicitly_opened);
  EXPECT_EQ(zone(1).attributes, 0x08);
  EXPECT_EQ(pointer(1), 0);
  EXPECT_EQ(free_zrwas(), small::zrwa_count - 1);
}

TEST_F(Zrwa, SetExtensionAllocatesOneAndAWriteOpensTheZone) {
  ASSERT_OK(send(ZoneAction::set_extension, 2, true));
  EXPECT_EQ(state(2), ZoneState::closed);
  EXPECT_EQ(zone(2).attributes, 0x88);
  ASSERT_OK(write(start(2) + 5, 1));
  EXPECT_EQ(state(2), ZoneState::implicitly_opened);
}

TEST_F(Zrwa, TakesWritesInAnyOrderAndOverwritesWithoutMovingThePointer) {
  for (const Lba offset : {7, 0, 3, 5, 4}) ASSERT_OK(write(base + offset, 1));
  ASSERT_OK(write(base + 4, 2, 2));
  EXPECT_EQ(pointer(1), 0);
  EXPECT_TRUE(holds(base, 1));
  EXPECT_TRUE(holds(base + 1, 2, zeros));
  EXPECT_TRUE(holds(base + 3, 1));
  EXPECT_TRUE(holds(base + 4, 2, 2));
  EXPECT_TRUE(holds(base + 7, 1));
}

TEST_F(Zrwa, AWriteMustStartInItOrInTheFlushRange) {
  ASSERT_OK(write(base, 4));
  ASSERT_OK(flush_zrwa(base + 3));
  EXPECT_REFUSED(*this, write(base + 3, 1, 2), Status::zone_invalid_write);
  EXPECT_REFUSED(*this, write(base + 3, 12, 2), Status::zone_invalid_write);
  EXPECT_REFUSED(*this, write(base + 20, 1), Status::zone_invalid_write);
  EXPECT_TRUE(holds(base, 4));
  EXPECT_OK(write(base + 19, 1));
}

TEST_F(Zrwa, AWritePastItFlushesWholeGranules) {
  struct Row {
    std::uint32_t first, blocks, pointer;
  };
  // The last rows end past the flush range, and at the zone's capacity.
  for (const Row& row : {Row{7, 1, 0},
                         {0, 8, 0},
                         {8, 1, 4},
                         {7, 2, 4},
                         {11, 1, 4},
                         {12, 1, 8},
                         {15, 1, 8},
                         {0, 16, 8},
                         {15, 2, 12},
                         {2, 30, 24},
                         {15, 33, 40}}) {
    SCOPED_TRACE(testing::Message() << row.blocks << " blocks at " << row.first);
    ASSERT_OK(write(base + row.first, row.blocks));
    EXPECT_EQ(pointer(1), row.pointer);
    EXPECT_TRUE(holds(base + row.first, row.blocks));
    ASSERT_OK(send(ZoneAction::reset, 1));
    ASSERT_OK(open_zrwa(1));
  }
}

TEST_F(Zrwa, AWriteThatFailsOnTheMediaStillFlushes) {
  ASSERT_OK(write(base, 4));
  inject(Fault::write_error, base + 9);
  EXPECT_EQ(write(base + 9, 1), Status::write_fault);
  EXPECT_EQ(pointer(1), 4);
  EXPECT_TRUE(holds(base, 4));
}

TEST_F(Zrwa, AWriteAcrossTheCapacityIsRefusedBeforeAnyFlush) {
  EXPECT_REFUSED(*this, write(base + 8, 41), Status::zone_boundary_error);
  EXPECT_TRUE(holds(base, 48, zeros));
}

TEST_F(Zrwa, WritingTheLastBlockLeavesTheZoneOpenUntilAnExplicitFlush) {
  ASSERT_OK(write(base, 48));
  EXPECT_EQ(state(1), ZoneState::explicitly_opened);
  EXPECT_EQ(pointer(1), 40);
  ASSERT_OK(write(base + 47, 1, 2));
  ASSERT_OK(flush_zrwa(base + 43));
  EXPECT_EQ(pointer(1), 44);
  EXPECT_REFUSED(*this, flush_zrwa(base + 51), Status::invalid_zone_operation);

  ASSERT_OK(flush_zrwa(base + 47));
  EXPECT_EQ(state(1), ZoneState::full);
  EXPECT_EQ(zone(1).attributes, 0);
  EXPECT_TRUE(holds(base, 47));
  EXPECT_TRUE(holds(base + 47, 1, 2));
  EXPECT_EQ(free_zrwas(), small::zrwa_count);
}

TEST_F(Zrwa, EveryCommandThatNamesItsAddressFollowsTheSameRules) {
  ASSERT_OK(write(start(0), 2));
  const std::array source = {host::BlockRange{start(0), 2}};
  const std::vector<std::function<Status(Lba)>> commands = {
      [&](Lba lba) { return write(lba, 2); },
      [&](Lba lba) { return client().write_zeroes({lba, 2}).status; },
      [&](Lba lba) { return client().write_uncorrectable({lba, 2}).status; },
      [&](Lba lba) { return client().copy(source, lba).status; }};
  for (const auto& command : commands) {
    SCOPED_TRACE(&command - commands.data());
    ASSERT_OK(command(base + 5));
    EXPECT_EQ(pointer(1), 0);
    EXPECT_REFUSED(*this, command(base + 16), Status::zone_invalid_write);
    ASSERT_OK(command(base + 11));
    EXPECT_EQ(pointer(1), 8);
    EXPECT_REFUSED(*this, command(base + 7), Status::zone_invalid_write);
    ASSERT_OK(send(ZoneAction::reset, 1));
    ASSERT_OK(open_zrwa(1));
  }
}

TEST_F(Zrwa, RefusesAppend) { EXPECT_REFUSED(*this, append(1, 1), Status::invalid_zone_operation); }

TEST_F(Zrwa, AnExplicitFlushNamesItsLastBlock) {
  ASSERT_OK(write(base, 8));
  ASSERT_OK(flush_zrwa(base + 3));
  EXPECT_EQ(pointer(1), 4);
  ASSERT_OK(flush_zrwa(base + 11));
  EXPECT_EQ(pointer(1), 12);
  EXPECT_EQ(state(1), ZoneState::explicitly_opened);
  EXPECT_TRUE(holds(base, 8));
}

TEST_F(Zrwa, AnExplicitFlushMustBeWholeGranulesWithinIt) {
  ASSERT_OK(flush_zrwa(base + 7));
  for (const Lba misaligned : {8, 10, 12, 14}) {
    EXPECT_REFUSED(*this, flush_zrwa(base + misaligned), Status::invalid_field) << misaligned;
  }
  for (const Lba outside : {3, 6, 7, 16, 17, 19, 51}) {
    EXPECT_REFUSED(*this, flush_zrwa(base + outside), Status::invalid_zone_operation) << outside;
  }
  const nvme::ZoneSend all{.lba = base + 11, .action = ZoneAction::flush_zrwa, .select_all = true};
  EXPECT_REFUSED(*this, client().send(all).status, Status::invalid_field);
}

TEST_F(Zrwa, AnExplicitFlushNeedsAZoneThatHasOne) {
  ZoneIndex index = 2;
  for (const ZoneState each : nvme::zone_states) {
    put_in(index, each);
    EXPECT_REFUSED(*this, flush_zrwa(start(index) + 3), Status::invalid_zone_operation) << each;
    ++index;
  }
}

TEST_F(Zrwa, AnExplicitFlushOpensAClosedZoneIfItCan) {
  ASSERT_OK(send(ZoneAction::close, 1));
  for (const ZoneIndex index : {2, 3, 4}) ASSERT_OK(send(ZoneAction::open, index));
  EXPECT_REFUSED(*this, flush_zrwa(base + 3), Status::too_many_open_zones);
  ASSERT_OK(send(ZoneAction::close, 2));
  ASSERT_OK(flush_zrwa(base + 3));
  EXPECT_EQ(state(1), ZoneState::implicitly_opened);
  EXPECT_EQ(pointer(1), 4);
}

TEST_F(Zrwa, BlocksNeverWrittenAreUnwrittenFlushedOrNot) {
  ASSERT_OK(write(base, 48, 7));
  ASSERT_OK(send(ZoneAction::reset, 1));
  ASSERT_OK(open_zrwa(1));
  ASSERT_OK(write(base + 2, 1));
  ASSERT_OK(write(base + 9, 1));
  ASSERT_EQ(pointer(1), 4);
  EXPECT_TRUE(holds(base, 2, zeros));
  EXPECT_TRUE(holds(base + 3, 6, zeros));
  EXPECT_TRUE(holds(base + 10, 38, zeros));

  ASSERT_OK(client().set_feature(nvme::Feature::error_recovery, nvme::dulbe).status);
  for (const Lba hole : {1, 3, 8, 10}) EXPECT_EQ(read(base + hole, 1), Status::unwritten_block);
  EXPECT_TRUE(holds(base + 2, 1));
  EXPECT_TRUE(holds(base + 9, 1));
}

TEST(ZrwaRelease, EveryRouteToFullOrReadOnlyKeepsTheData) {
  const std::vector<std::pair<ZoneState, std::function<void(Probe&)>>> routes = {
      {ZoneState::full, [](Probe& d) { d.client().finish(base).check(); }},
      {ZoneState::full, [](Probe& d) { d.client().send_all(ZoneAction::finish).check(); }},
      {ZoneState::full, [](Probe& d) { d.inject(Fault::excursion, 1); }},
      {ZoneState::full,
       [](Probe& d) {
         d.client().set_feature(nvme::Feature::write_protection, 1).check();
         d.client().set_feature(nvme::Feature::write_protection, 0).check();
       }},
      {ZoneState::read_only, [](Probe& d) { d.inject(Fault::read_only, 1); }}};
  for (const auto& route : routes) {
    SCOPED_TRACE(&route - routes.data());
    Probe drive(small_with([](auto& profile) { profile.excursions = true; }));
    ASSERT_OK(drive.open_zrwa(1));
    ASSERT_OK(drive.write(base + 5, 2));
    route.second(drive);
    EXPECT_EQ(drive.state(1), route.first);
    EXPECT_FALSE(drive.has_zrwa(1));
    EXPECT_TRUE(drive.holds(base, 5, zeros));
    EXPECT_TRUE(drive.holds(base + 5, 2));
    EXPECT_EQ(drive.free_zrwas(), small::zrwa_count);
  }
}

TEST_F(Zrwa, CloseKeepsItAndResetOrGoingOfflineReleasesIt) {
  ASSERT_OK(write(base + 3, 1));
  ASSERT_OK(send(ZoneAction::close, 1));
  EXPECT_TRUE(has_zrwa(1));
  EXPECT_TRUE(holds(base + 3, 1));
  ASSERT_OK(send(ZoneAction::reset, 1));
  EXPECT_FALSE(has_zrwa(1));
  EXPECT_REFUSED(*this, write(base + 3, 1), Status::zone_invalid_write);
  ASSERT_OK(open_zrwa(2));
  inject(Fault::offline, 2);
  EXPECT_FALSE(has_zrwa(2));
  EXPECT_EQ(free_zrwas(), small::zrwa_count);
}

TEST_F(Zrwa, AnEmptyPoolRefusesNewOnesButNotAZoneThatHasOne) {
  ASSERT_OK(open_zrwa(2));
  EXPECT_REFUSED(*this, open_zrwa(3), Status::zrwa_unavailable);
  EXPECT_REFUSED(*this, send(ZoneAction::set_extension, 3, true), Status::zrwa_unavailable);
  EXPECT_OK(open_zrwa(1));
  ASSERT_OK(send(ZoneAction::close, 1));
  EXPECT_OK(open_zrwa(1));
  EXPECT_OK(send(ZoneAction::open, 1));
  EXPECT_TRUE(has_zrwa(1));
  ASSERT_OK(send(ZoneAction::reset, 1));
  EXPECT_EQ(free_zrwas(), 1);
}

TEST(ZrwaAllocation, NeedsAnEmptyZoneWhetherOrNotThePoolIsEmpty) {
  for (const ZoneState state : {ZoneState::implicitly_opened, ZoneState::explicitly_opened,
                                ZoneState::closed, ZoneState::full}) {
    SCOPED_TRACE(state);
    Probe drive;
    drive.put_in(0, state);
    EXPECT_REFUSED(drive, drive.open_zrwa(0), Status::invalid_zone_operation);
    EXPECT_REFUSED(drive, drive.send(ZoneAction::set_extension, 0, true),
                   Status::invalid_zone_operation);
    for (const ZoneIndex index : {1, 2}) ASSERT_OK(drive.open_zrwa(index));
    EXPECT_REFUSED(drive, drive.open_zrwa(0), Status::invalid_zone_operation);
  }
}

TEST_F(Zrwa, OpenAllWithAllocationNeedsEveryClosedZoneToHaveOne) {
  const nvme::ZoneSend all{.action = ZoneAction::open, .select_all = true, .allocate_zrwa = true};
  ASSERT_OK(send(ZoneAction::close, 1));
  put_in(2, ZoneState::closed);
  EXPECT_REFUSED(*this, client().send(all).status, Status::invalid_zone_operation);
  ASSERT_OK(send(ZoneAction::finish, 2));
  ASSERT_OK(client().send(all).status);
  EXPECT_EQ(state(1), ZoneState::explicitly_opened);
  EXPECT_EQ(free_zrwas(), 1);
}

TEST_F(Zrwa, TheAllocationBitMeansNothingToOtherActions) {
  put_in(2, ZoneState::implicitly_opened);
  for (const ZoneAction action : {ZoneAction::close, ZoneAction::finish, ZoneAction::reset}) {
    ASSERT_OK(send(action, 2, true));
    EXPECT_FALSE(has_zrwa(2));
  }
  put_in(3, ZoneState::read_only);
  EXPECT_OK(send(ZoneAction::offline, 3, true));
  EXPECT_EQ(free_zrwas(), 1);
}

TEST(ZrwaAllocation, ARefusalTakesNothingAndClosesNothing) {
  Probe drive;
  for (const ZoneIndex index : {0, 1})
    ASSERT_OK(drive.send(ZoneAction::set_extension, index, true));
  for (const ZoneIndex index : {0, 1, 2}) ASSERT_OK(drive.write(start(index), 1));
  EXPECT_REFUSED(drive, drive.open_zrwa(3), Status::zrwa_unavailable);
  EXPECT_EQ(drive.free_active(), small::max_active - 3);

  ASSERT_OK(drive.client().send_all(ZoneAction::reset).status);
  for (const ZoneIndex index : {0, 1, 2}) ASSERT_OK(drive.send(ZoneAction::open, index));
  EXPECT_REFUSED(drive, drive.open_zrwa(3), Status::too_many_open_zones);
  for (const ZoneIndex index : {3, 4}) ASSERT_OK(drive.send(ZoneAction::set_extension, index));
  EXPECT_REFUSED(drive, drive.send(ZoneAction::set_extension, 5, true),
                 Status::too_many_active_zones);
  ASSERT_OK(drive.client().send_all(ZoneAction::reset).status);
  EXPECT_EQ(drive.free_zrwas(), small::zrwa_count);
}

TEST(ZrwaIdentify, CountsResourcesFromZeroAndSizesInBlocks) {
  Probe drive;
  const nvme::IdentifyZonedNamespace& zoned = drive.client().identity().zoned;
  EXPECT_EQ(zoned.ozcs, 0b10);
  EXPECT_EQ(zoned.numzrwa, 1);
  EXPECT_LE(zoned.numzrwa, zoned.mar);
  EXPECT_EQ(zoned.zrwasz, 8);
  EXPECT_EQ(zoned.zrwafg, 4);
  EXPECT_EQ(zoned.zrwacap, 1);
}

TEST(ZrwaAbsent, TheFieldsAreZeroAndEveryRequestIsRefused) {
  Probe drive(small_with([](auto& profile) { profile.zrwa_count = 0; }));
  const nvme::IdentifyZonedNamespace& zoned = drive.client().identity().zoned;
  EXPECT_EQ(zoned.ozcs | zoned.zrwasz | zoned.zrwafg | zoned.zrwacap, 0);
  EXPECT_REFUSED(drive, drive.open_zrwa(0), Status::invalid_zone_operation);
  EXPECT_REFUSED(drive, drive.send(ZoneAction::set_extension, 0, true),
                 Status::invalid_zone_operation);
  EXPECT_REFUSED(drive, drive.flush_zrwa(3), Status::invalid_zone_operation);
  const nvme::ZoneSend all{.action = ZoneAction::open, .select_all = true, .allocate_zrwa = true};
  EXPECT_REFUSED(drive, drive.client().send(all).status, Status::invalid_zone_operation);
}

TEST(ZrwaWithoutExplicitFlush, FlushesOnlyByWritingAndByFinish) {
  Probe drive(small_with([](auto& profile) { profile.explicit_flush = false; }));
  EXPECT_EQ(drive.client().identity().zoned.zrwacap, 0);
  ASSERT_OK(drive.open_zrwa(0));
  EXPECT_REFUSED(drive, drive.flush_zrwa(3), Status::invalid_zone_operation);
  ASSERT_OK(drive.write(0, 9));
  EXPECT_EQ(drive.pointer(0), 4);
  ASSERT_OK(drive.send(ZoneAction::finish, 0));
  EXPECT_TRUE(drive.holds(0, 9));
}

}  // namespace
}  // namespace furrow::test
