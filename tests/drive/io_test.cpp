// Reading, writing and appending, on zoned and conventional namespaces.

#include <map>

#include "drive/probe.hpp"

namespace furrow::test {
namespace {

struct Io : testing::Test, Probe {};

TEST_F(Io, AWriteMustStartAtThePointer) {
  ASSERT_OK(write(start(1), 3));
  for (const Lba offset : {0, 2, 4}) {
    EXPECT_REFUSED(*this, write(start(1) + offset, 1, 2), Status::zone_invalid_write);
  }
  ASSERT_OK(write(start(1) + 3, 2));
  EXPECT_TRUE(holds(start(1), 5));
}

TEST_F(Io, AWriteMayReachTheCapacityButNotCrossIt) {
  ASSERT_OK(write(0, 40));
  EXPECT_REFUSED(*this, write(40, 9), Status::zone_boundary_error);
  EXPECT_REFUSED(*this, write(40, 30), Status::zone_boundary_error);
  EXPECT_REFUSED(*this, append(0, 9), Status::zone_boundary_error);
  EXPECT_TRUE(holds(40, 24, zeros));
  ASSERT_OK(write(40, 8));
  EXPECT_EQ(state(0), ZoneState::full);
  EXPECT_EQ(zone(0).attributes, 0);
  EXPECT_EQ(free_active(), small::max_active);
  EXPECT_TRUE(holds(0, 48));
  EXPECT_TRUE(holds(48, 16, zeros));
}

TEST_F(Io, BlocksPastTheEndAreOutOfRange) {
  const Lba end = start(small::zones);
  EXPECT_OK(read(end - 1, 1));
  for (const Lba lba : {end - 1, end, ~Lba{0}}) {
    EXPECT_REFUSED(*this, read(lba, 2), Status::lba_out_of_range) << lba;
    EXPECT_REFUSED(*this, write(lba, 2), Status::lba_out_of_range) << lba;
  }
  EXPECT_REFUSED(*this, client().append(end, blocks(0, 1)).status, Status::lba_out_of_range);
}

TEST_F(Io, AReadMayNotCrossZonesUnlessIdentifySaysSo) {
  EXPECT_EQ(client().identity().zoned.ozcs & 1, 0);
  EXPECT_EQ(read(start(1) - 1, 2), Status::zone_boundary_error);
}

TEST(ReadAcrossZones, JoinsThemUnlessOneIsOffline) {
  Probe drive(small_with([](auto& profile) {
    profile.read_across_zones = true;
    profile.zone_capacity = profile.zone_size;
  }));
  EXPECT_EQ(drive.client().identity().zoned.ozcs & 1, 1);
  for (const ZoneIndex i : {0, 1, 2}) ASSERT_OK(drive.write(start(i), small::zone_size));
  EXPECT_TRUE(drive.holds(start(1) - 3, small::zone_size + 6));
  drive.inject(nvme::Fault::offline, 1);
  EXPECT_EQ(drive.read(start(1) - 3, 4), Status::zone_offline);
  EXPECT_EQ(drive.read(start(1) - 3, small::zone_size + 6), Status::zone_offline);
}

TEST_F(Io, AppendSaysWhereTheDataWent) {
  ASSERT_OK(write(start(2), 3));
  EXPECT_EQ(client().append(start(2), blocks(start(2) + 3, 2)).check(), start(2) + 3);
  EXPECT_TRUE(holds(start(2), 5));
  EXPECT_REFUSED(*this, client().append(start(2) + 5, blocks(0, 1)).status, Status::invalid_field);
}

TEST_F(Io, ThirtyTwoAppendsAtOnceTileTheZone) {
  std::vector<Buffer> data;
  std::vector<host::Operation> operations(32);
  std::vector<host::Operation*> batch;
  for (std::uint32_t i = 0; i < operations.size(); ++i) {
    const nvme::BlockCommand request{nvme::IoOpcode::zone_append, 1, start(1), 1 + (i % 2)};
    data.push_back(pattern(request.blocks * small::block_bytes, i));
    operations[i] = {.command = request.encode(), .data = data.back()};
    batch.push_back(&operations[i]);
  }
  link().submit(batch);
  for (std::size_t done = 0; done < operations.size();) done += link().wait(batch);

  std::map<Lba, const Buffer*> landed;
  for (std::size_t i = 0; i < operations.size(); ++i) {
    ASSERT_OK(operations[i].completion.status());
    landed[operations[i].completion.result] = &data[i];
  }
  Lba next = start(1);
  for (const auto& [lba, sent] : landed) {
    ASSERT_EQ(lba, next);
    Buffer back(sent->size());
    ASSERT_OK(client().read(lba, back).status);
    EXPECT_TRUE(back == *sent);
    next += sent->size() / small::block_bytes;
  }
  EXPECT_EQ(next, start(1) + small::capacity);
  EXPECT_EQ(state(1), ZoneState::full);
}

TEST_F(Io, AppendStopsAtItsSizeLimit) {
  EXPECT_EQ(client().identity().zoned_controller.zasl, 4);
  EXPECT_REFUSED(*this, append(0, small::max_append + 1), Status::invalid_field);
  EXPECT_OK(append(0, small::max_append));
}

TEST(TransferLimit, ACommandAboveItIsAnInvalidField) {
  Probe drive(small_with([](auto& profile) { profile.max_transfer = 128 * kib; }));
  EXPECT_EQ(drive.client().identity().controller.mdts, 5);
  EXPECT_REFUSED(drive, drive.write(0, 33), Status::invalid_field);
  EXPECT_EQ(drive.read(0, 33), Status::invalid_field);
  EXPECT_OK(drive.write(0, 32));
}

TEST(AppendWithProtection, RemappingIsRequiredForTypeOneAndForbiddenForTypeThree) {
  for (const std::uint32_t type : {1, 3}) {
    SCOPED_TRACE(type);
    Probe drive(small_with([&](auto& profile) {
      profile.metadata_size = 8;
      profile.protection = type;
    }));
    const auto append = [&](bool remap) {
      const host::IoOptions options{.remap = remap, .protection = {.action = true}};
      return drive.client().append(0, pattern(small::block_bytes, 1), options).status;
    };
    EXPECT_REFUSED(drive, append(type == 3), Status::invalid_protection);
    EXPECT_OK(append(type == 1));
  }
}

TEST_F(Io, ABufferOfTheWrongLengthIsRefused) {
  Buffer data = blocks(0, 1);
  for (const auto opcode : {nvme::IoOpcode::write, nvme::IoOpcode::read}) {
    const nvme::Command two_blocks = nvme::BlockCommand{opcode, 1, 0, 2}.encode();
    EXPECT_REFUSED(*this, link().io(two_blocks, data).status, Status::sgl_length_invalid);
  }
}

TEST_F(Io, ACommandNeedsAnActiveNamespace) {
  Buffer data = blocks(0, 1);
  for (const nvme::NamespaceId nsid : {0U, 0x10000U, nvme::all_namespaces}) {
    const nvme::Command command = nvme::BlockCommand{nvme::IoOpcode::write, nsid}.encode();
    EXPECT_THAT(link().io(command, data).status,
                testing::AnyOf(Status::invalid_namespace, Status::invalid_field));
  }
  EXPECT_EQ(state(0), ZoneState::empty);
}

TEST(Durability, FlushAndFuaCompleteOnAnImageFile) {
  Probe drive(small_profile(), Backing::file);
  EXPECT_OK(drive.client().write(0, drive.blocks(0, 2), {.fua = true}).status);
  EXPECT_EQ(drive.client().append(0, drive.blocks(2, 2), {.fua = true}).check(), 2);
  EXPECT_OK(drive.client().flush().status);
  EXPECT_OK(drive.link().io(make_command(nvme::IoOpcode::flush, nvme::all_namespaces)).status);
  EXPECT_TRUE(drive.holds(0, 4));
}

TEST(ZoneSize, NeedNotBeAPowerOfTwo) {
  Probe drive(small_with([](auto& p) { p.zone_size = p.zone_capacity = 96 * mib; }));
  constexpr Lba size = 24576;
  ASSERT_EQ(drive.client().geometry().zone_size, size);
  for (ZoneIndex i = 0; i < small::zones; ++i) {
    const Lba first = i * size;
    EXPECT_EQ(drive.client().zone(first + size - 1).check().start, first);
    ASSERT_EQ(drive.client().append(first, drive.blocks(first, 1)).check(), first);
    ASSERT_OK(drive.client().write_zeroes({first + 1, size - 2}).status);
    ASSERT_OK(drive.write(first + size - 1, 1));
    EXPECT_EQ(drive.state(i), ZoneState::full);
    EXPECT_TRUE(drive.holds(first, 1));
    EXPECT_TRUE(drive.holds(first + size - 1, 1));
    if (i != 0) {
      EXPECT_EQ(drive.read(first - 1, 2), Status::zone_boundary_error);
    }
  }
}

TEST(BlockSize, ZonesAreCountedInBlocksOfTheFormatInUse) {
  for (const std::uint64_t size : {512, 4096}) {
    Probe drive(small_with([&](auto& profile) { profile.block_size = size; }));
    const host::Identity& identity = drive.client().identity();
    const std::size_t format = identity.name_space.format_index();
    EXPECT_EQ(1U << identity.name_space.lbaf[format].lbads, size);
    EXPECT_EQ(identity.zoned.lbafe[format].zsze, 256 * kib / size);
    EXPECT_EQ(identity.name_space.nsze, small::zones * 256 * kib / size);
    EXPECT_EQ(identity.zoned.zrwasz, 32 * kib / size);
    EXPECT_EQ(drive.zone(1).capacity, 192 * kib / size);
    ASSERT_OK(drive.write(256 * kib / size, 3));
    EXPECT_TRUE(drive.holds(256 * kib / size, 3));
  }
}

TEST(Conventional, TakesWritesAnywhereAndHasNoZoneCommands) {
  Probe drive(conventional_profile());
  host::Client& client = drive.client();
  EXPECT_EQ(client.identity().command_set, nvme::CommandSet::nvm);
  EXPECT_EQ(client.geometry().blocks, 1024);
  ASSERT_OK(drive.write(1000, 24));
  ASSERT_OK(drive.write(100, 256));
  ASSERT_OK(drive.write(110, 5, 2));
  EXPECT_TRUE(drive.holds(0, 100, zeros));
  EXPECT_TRUE(drive.holds(110, 5, 2));
  EXPECT_TRUE(drive.holds(115, 241));
  EXPECT_TRUE(drive.holds(1000, 24));
  EXPECT_EQ(drive.write(1023, 2), Status::lba_out_of_range);

  Buffer data = drive.blocks(0, 1);
  EXPECT_EQ(client.reset(0).status, Status::invalid_opcode);
  EXPECT_EQ(client.append(0, data).status, Status::invalid_opcode);
  EXPECT_EQ(client.receive({}, data).status, Status::invalid_opcode);
}

TEST(Namespaces, ResetAllInOneLeavesTheOthers) {
  Probe drive({small_profile(), small_profile(), conventional_profile()});
  EXPECT_THAT(host::list_namespaces(drive.link()), testing::ElementsAre(1, 2, 3));
  host::Client second(drive.link(), 2);
  host::Client third(drive.link(), 3);
  const Buffer data = drive.blocks(0, 2);
  for (host::Client* client : {&drive.client(), &second, &third}) client->write(0, data).check();
  second.send_all(ZoneAction::reset).check();

  EXPECT_EQ(second.zone(0).check().state(), ZoneState::empty);
  EXPECT_EQ(drive.pointer(0), 2);
  EXPECT_TRUE(drive.holds(0, 2));
  EXPECT_OK(third.compare(0, data).status);
  EXPECT_NE(second.identity().uuid, drive.client().identity().uuid);
}

struct Restart : testing::Test, Probe {
  Restart() : Probe(small_with([](auto& p) { p.zrwa_count = 4; }), Backing::file) {}
};

TEST_F(Restart, AResetZoneNeverShowsItsOldData) {
  ASSERT_OK(write(0, 48));
  ASSERT_OK(send(ZoneAction::reset, 0));
  EXPECT_TRUE(holds(0, 48, zeros));
  ASSERT_OK(write(0, 1, 2));
  ASSERT_OK(send(ZoneAction::finish, 0));
  EXPECT_TRUE(holds(1, 47, zeros));
  power_cycle();
  EXPECT_TRUE(holds(0, 1, 2));
  EXPECT_TRUE(holds(1, 47, zeros));
}

TEST_F(Restart, APowerCycleClosesOpenZonesAndKeepsTheRest) {
  using enum ZoneState;
  for (ZoneIndex i = 0; i < nvme::zone_states.size(); ++i) put_in(i, nvme::zone_states[i]);
  ASSERT_OK(send(ZoneAction::open, 7));
  ASSERT_OK(send(ZoneAction::set_extension, 8));
  const auto uuid = client().identity().uuid;
  power_cycle();

  EXPECT_THAT(states(9), testing::ElementsAre(empty, closed, closed, closed, full, read_only,
                                              offline, empty, closed));
  for (const ZoneIndex i : {1, 2, 3}) EXPECT_EQ(pointer(i), 2);
  for (const ZoneIndex i : {1, 2, 3, 4, 5}) EXPECT_TRUE(holds(start(i), 2));
  EXPECT_EQ(client().report({.extended = true}).check().at(8).extension, extension_of(8));
  EXPECT_EQ(free_active(), 1);
  EXPECT_EQ(client().identity().uuid, uuid);
}

TEST_F(Restart, APowerCycleReleasesOnlyAZrwaThatHoldsNothing) {
  using enum ZoneState;
  for (const ZoneIndex i : {0, 1, 2}) ASSERT_OK(open_zrwa(i));
  ASSERT_OK(write(start(1) + 6, 1));
  ASSERT_OK(flush_zrwa(start(2) + 3));
  ASSERT_OK(send(ZoneAction::set_extension, 3, true));
  power_cycle();

  EXPECT_THAT(states(4), testing::ElementsAre(empty, closed, closed, closed));
  EXPECT_FALSE(has_zrwa(0));
  for (const ZoneIndex i : {1, 2, 3}) EXPECT_TRUE(has_zrwa(i));
  EXPECT_EQ(pointer(1), 0);
  EXPECT_EQ(pointer(2), 4);
  EXPECT_TRUE(holds(start(1), 6, zeros));
  EXPECT_TRUE(holds(start(1) + 6, 1));
  EXPECT_EQ(free_zrwas(), 1);
  EXPECT_OK(write(start(1) + 6, 1, 2));
}

TEST_F(Restart, ADriveThatStaysPoweredKeepsItsZonesOpen) {
  ASSERT_OK(open_zrwa(0));
  put_in(1, ZoneState::implicitly_opened);
  reopen();
  EXPECT_THAT(states(2),
              testing::ElementsAre(ZoneState::explicitly_opened, ZoneState::implicitly_opened));
  EXPECT_TRUE(has_zrwa(0));
}

TEST(RestartConventional, KeepsData) {
  Probe drive(conventional_profile(), Backing::file);
  ASSERT_OK(drive.write(500, 20));
  drive.power_cycle();
  EXPECT_TRUE(drive.holds(500, 20));
  EXPECT_TRUE(drive.holds(520, 20, zeros));
}

}  // namespace
}  // namespace furrow::test
