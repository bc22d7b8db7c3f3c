// Power cuts that take liberties: an example of each rule.

#include "attach/local_link.hpp"
#include "drive/cut_drive.hpp"
#include "drive/ns/undo_log.hpp"
#include "drive/watched.hpp"
#include "image/image.hpp"
#include "support/watched_disk.hpp"

namespace furrow::test {
namespace {

using nvme::Keep;
using testing::ElementsAre;

TEST(Liberties, AResetIsLostOnlyWithUndo) {
  const auto with = [](std::string_view allow) {
    return outcomes([&](CutDrive& drive, std::uint64_t seed) {
      EXPECT_OK(drive.write_fua(0, 3));
      EXPECT_OK(drive.send(ZoneAction::reset, 0));
      EXPECT_OK(drive.write(0, 1, 2));
      drive.cut(allow, seed);
      return drive.versions(0, 3);
    });
  };
  EXPECT_THAT(with("lose,undo"), ElementsAre("000", "111", "200"));
  EXPECT_THAT(with("lose,tear,reorder,finish"), ElementsAre("000", "200"));
  EXPECT_THAT(with("undo"), ElementsAre("200"));
}

TEST(Liberties, AFuaWriteInFlightIsTornOnlyWithTear) {
  const auto with = [](std::string_view allow, bool protection) {
    return outcomes(
        [&](CutDrive& drive, std::uint64_t seed) {
          EXPECT_OK(protection ? drive.write(0, 1) : drive.write_fua(0, 1));
          drive.arm(1, allow, seed, Keep::some);
          drive.expect_cut([&] { return drive.write_fua(1, 3, 2); });
          return drive.versions(0, 4);
        },
        small_with([&](Profile& profile) { profile.power_loss_protection = protection; }));
  };
  for (const bool protection : {false, true}) {
    EXPECT_THAT(with("lose,tear", protection), ElementsAre("1000", "1200", "1220", "1222"));
    EXPECT_THAT(with("lose,reorder,undo", protection), ElementsAre("1000", "1222"));
  }
}

TEST(Liberties, ABlockHoldsAMiddleValueBesideANewerOneOnlyWithReorder) {
  for (const Profile& profile : {small_profile(), conventional_profile()}) {
    const auto with = [&](std::string_view allow) {
      return outcomes(
          [&](CutDrive& drive, std::uint64_t seed) {
            if (!profile.conventional) std::ignore = drive.open_zrwa(0);
            EXPECT_OK(drive.write_fua(0, 2));
            for (const unsigned version : {2, 3}) EXPECT_OK(drive.write(0, 1, version));
            EXPECT_OK(drive.write(1, 1, 4));
            drive.cut(allow, seed);
            return drive.versions(0, 2);
          },
          profile);
    };
    EXPECT_THAT(with("reorder"), ElementsAre("11", "14", "21", "24", "31", "34"));
    EXPECT_THAT(with("lose,tear,undo"), ElementsAre("11", "21", "31", "34"));
    EXPECT_THAT(with("none"), ElementsAre("34"));
  }
}

TEST(Liberties, AnActiveZoneComesBackFullOnlyWithFinish) {
  const auto with = [](std::string_view allow) {
    return outcomes([&](CutDrive& drive, std::uint64_t seed) {
      EXPECT_OK(drive.write(0, 2));
      EXPECT_OK(drive.flush());
      drive.cut(allow, seed);
      return drive.versions(0, 3) + (drive.state(0) == ZoneState::full ? " full" : "");
    });
  };
  EXPECT_THAT(with("finish"), ElementsAre("110", "110 full"));
  EXPECT_THAT(with(first_four), ElementsAre("110"));
}

TEST(Liberties, MergedWritesAreLostOneByOneAndWhole) {
  const auto seen = outcomes([](CutDrive& drive, std::uint64_t seed) {
    EXPECT_OK(drive.write_fua(0, 1));
    std::array data = {drive.blocks(1, 2), drive.blocks(3, 2), drive.blocks(5, 3)};
    std::array<host::Operation, 3> writes;
    std::array<host::Operation*, 3> batch{};
    for (std::size_t index = 0; index < writes.size(); ++index) {
      const nvme::BlockCommand write{.opcode = nvme::IoOpcode::write,
                                     .nsid = 1,
                                     .lba = 1 + 2 * index,
                                     .blocks = index == 2 ? 3U : 2U};
      writes[index] = {
          .queue = nvme::QueueKind::io, .command = write.encode(), .data = data[index]};
      batch[index] = &writes[index];
    }
    drive.link().submit(batch);
    EXPECT_EQ(drive.link().poll(batch), batch.size());
    drive.cut("lose", seed);
    EXPECT_TRUE(drive.holds(0, static_cast<std::uint32_t>(drive.pointer(0))));
    return std::to_string(drive.pointer(0));
  });
  EXPECT_THAT(seen, ElementsAre("1", "3", "5", "8"));
}

TEST(Liberties, ALostResetBringsBackAllThatTheZoneHad) {
  CutDrive drive(small_with([](Profile& profile) { profile.metadata_size = 8; }), Backing::file);
  ASSERT_OK(drive.send(ZoneAction::set_extension, 0, true));
  ASSERT_OK(drive.write(1, 2));
  ASSERT_OK(drive.write(4, 2));
  ASSERT_OK(drive.write(7, 3));
  drive.inject(Fault::read_error, 4);
  ASSERT_OK(drive.flush());
  const nvme::ZoneDescriptor before = drive.zone(0);
  ASSERT_OK(drive.send(ZoneAction::reset, 0));
  ASSERT_OK(drive.write(0, 20, 2));
  drive.reopen();

  EXPECT_EQ(drive.lose_all(), 20);
  drive.power_cycle();
  EXPECT_EQ(drive.versions(0, 12), "011091011100");
  EXPECT_EQ(drive.read(4, 1), Status::unrecovered_read_error);
  EXPECT_EQ(drive.zone(0).attributes, before.attributes);
  EXPECT_EQ(drive.pointer(0), 4);
  EXPECT_EQ(drive.client().report({.limit = 1, .extended = true}).check()[0].extension,
            drive.extension_of(0));
  ASSERT_OK(drive.client().set_feature(nvme::Feature::error_recovery, 1U << 16).status);
  EXPECT_EQ(drive.read(6, 1), Status::unwritten_block);
}

TEST(Liberties, AResetStaysIfItsResourcesHaveGoneToAZoneThatIsKept) {
  CutDrive drive;
  for (const ZoneIndex zone : {0, 1}) {
    ASSERT_OK(drive.open_zrwa(zone));
    ASSERT_OK(drive.write_fua(start(zone), 1));
    ASSERT_OK(drive.send(ZoneAction::reset, zone));
  }
  for (const ZoneIndex zone : {2, 3}) ASSERT_OK(drive.open_zrwa(zone));
  ASSERT_OK(drive.write(start(2), 1));
  ASSERT_OK(drive.write_fua(start(3), 1));
  drive.lose_all();
  EXPECT_THAT(drive.states(4), ElementsAre(ZoneState::closed, ZoneState::empty, ZoneState::empty,
                                           ZoneState::closed));
}

TEST(Liberties, WhatWasInjectedStays) {
  CutDrive drive;
  for (const ZoneIndex zone : {0, 1}) ASSERT_OK(drive.write(start(zone), 2));
  drive.inject(Fault::read_only, 0);
  drive.inject(Fault::repair, 1);
  EXPECT_EQ(drive.lose_all(), 0);
  EXPECT_THAT(drive.states(2), ElementsAre(ZoneState::read_only, ZoneState::empty));
}

TEST(Liberties, ALargeZonesResetReadsNothingAndStaysUnlessACutIsArmed) {
  WatchedDisk disk;
  drive::Subsystem subsystem{disk.create_image({.zones = 2})};
  const auto link = attach::connect_local(subsystem);
  host::Client client(*link);
  const Buffer data(mib, std::byte{1});
  for (const bool armed : {false, true}) {
    for (Lba lba = 0; lba < Lba{17} * 256; lba += 256) ASSERT_OK(client.write(lba, data).status);
    ASSERT_OK(client.flush().status);
    if (armed) client.inject(cut_allowing("undo", 0, Keep::none, 100)).check();
    disk.bytes_read = 0;
    ASSERT_OK(client.reset(0).status);
    EXPECT_EQ(disk.bytes_read >= mib, armed);
    client.inject(cut_allowing("undo", 0, Keep::none)).check();
    link->reconnect();
    EXPECT_EQ(client.zone(0).check().write_pointer, armed ? 17 * 256 : 0);
  }
}

TEST(Liberties, PastTheBudgetOverwritesCountAsWrittenThroughUntilAFlush) {
  CutDrive drive(conventional_profile());
  for (const bool flushes : {false, true}) {
    ASSERT_OK(drive.write_fua(0, 256, 1));
    for (std::uint64_t bytes = 0; bytes <= drive::UndoLog::budget_bytes; bytes += mib) {
      ASSERT_OK(drive.write(0, 256, 2));
    }
    if (flushes) std::ignore = drive.flush();
    ASSERT_OK(drive.write(0, 256, 3));
    drive.lose_all();
    EXPECT_TRUE(drive.holds(0, 256, flushes ? 2 : 3));
  }
}

TEST(Liberties, AConventionalNamespaceKeepsOnePrefixAcrossItsRegions) {
  const Profile profile{.conventional = true, .size = 256 * mib};
  const store::Shape shape = image::create_memory_image(profile)->blueprint().shape;
  ASSERT_GT(shape.regions, 1);
  const Lba border = shape.region_bytes / small::block_bytes;
  const auto seen = outcomes(
      [&](CutDrive& drive, std::uint64_t seed) {
        EXPECT_OK(drive.write_fua(border - 1, 2));
        EXPECT_OK(drive.write(border + 1, 1, 2));
        EXPECT_OK(drive.write(border - 2, 3, 3));
        drive.cut("lose", seed);
        return drive.versions(border - 2, border + 2);
      },
      profile);
  EXPECT_THAT(seen, ElementsAre("0110", "0112", "3332"));
}

}  // namespace
}  // namespace furrow::test
