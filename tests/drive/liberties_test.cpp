// Power cuts that take liberties, and those that wait for a command.

#include "crash/liberties.hpp"

#include <latch>
#include <set>
#include <thread>

#include "attach/local_link.hpp"
#include "drive/ns/undo_log.hpp"
#include "drive/watched.hpp"
#include "image/image.hpp"
#include "image/resume_state.hpp"
#include "support/watched_disk.hpp"

namespace furrow::test {
namespace {

using nvme::Keep;
using testing::ElementsAre;

constexpr std::string_view first_four = "lose,tear,reorder,undo";

nvme::Inject cut_allowing(std::string_view allow, std::uint64_t seed, Keep keep = Keep::some,
                          std::uint32_t after = 0) {
  return {.fault = Fault::power_cut,
          .target = seed,
          .keep = keep,
          .liberties = crash::Liberties::parse(allow).bits,
          .after = after};
}

struct CutDrive : Probe {
  using Probe::Probe;

  /// Returns the number of blocks lost, with the host connected again.
  std::uint64_t cut(std::string_view allow, std::uint64_t seed = 0, Keep keep = Keep::some) {
    const std::uint64_t lost = client().inject(cut_allowing(allow, seed, keep)).check();
    link().reconnect();
    return lost;
  }
  std::uint64_t lose_all() { return cut(first_four, 0, Keep::none); }
  void arm(std::uint32_t after, std::string_view allow = first_four, std::uint64_t seed = 0,
           Keep keep = Keep::none) {
    client().inject(cut_allowing(allow, seed, keep, after)).check();
  }
  void expect_cut(const std::function<Status()>& command) {
    EXPECT_THROW(std::ignore = command(), host::LinkError);
    link().reconnect();
  }
  Status flush() { return client().flush().status; }
  Status write_fua(Lba lba, std::uint32_t count, unsigned version = 1) {
    return client().write(lba, blocks(lba, count, version), {.fua = true}).status;
  }
  /// A digit for each block.
  std::string versions(Lba first, Lba end) {
    std::string digits;
    for (Lba lba = first; lba < end; ++lba) {
      unsigned version = 0;
      while (version < 9 && !holds(lba, 1, version)) ++version;
      digits += std::to_string(version);
    }
    return digits;
  }
};

/// All that `run` returns over some seeds.
std::set<std::string> outcomes(const std::function<std::string(CutDrive&, std::uint64_t)>& run,
                               const Profile& profile = small_profile()) {
  std::set<std::string> seen;
  for (std::uint64_t seed = 0; seed < 80; ++seed) {
    CutDrive drive(profile);
    seen.insert(run(drive, seed));
  }
  return seen;
}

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

TEST(ArmedCut, ExactlyThatManyCommandsOfSeveralThreadsAreExecuted) {
  constexpr ZoneIndex hosts = 3;
  CutDrive drive;
  drive.arm(40, first_four, 0, Keep::all);
  std::latch connected(hosts);
  std::atomic<unsigned> completed = 0;
  const Buffer data = drive.blocks(0, 1);
  const auto append_until_cut = [&](ZoneIndex zone) {
    const auto link = attach::connect_local(drive.subsystem());
    host::Client client(*link);
    connected.arrive_and_wait();
    try {
      while (client.append(start(zone), data).ok()) ++completed;
    } catch (const host::LinkError&) {
      return;
    }
  };
  std::vector<std::jthread> threads(hosts);
  for (ZoneIndex zone = 0; zone < hosts; ++zone)
    threads[zone] = std::jthread(append_until_cut, zone);
  threads.clear();
  drive.link().reconnect();
  EXPECT_EQ(completed, 39);
  EXPECT_EQ(drive.pointer(0) + drive.pointer(1) + drive.pointer(2), 40);
}

TEST(ArmedCut, AFlushInFlightMakesNothingDurable) {
  CutDrive drive;
  drive.arm(3);
  ASSERT_OK(drive.write_fua(0, 1));
  ASSERT_OK(drive.write(1, 1));
  drive.expect_cut([&] { return drive.flush(); });
  EXPECT_EQ(drive.versions(0, 2), "10");
}

TEST(ArmedCut, WithTheCacheOffOnlyTheCommandInFlightIsLost) {
  CutDrive drive;
  ASSERT_OK(drive.client().set_feature(nvme::Feature::write_cache, 0).status);
  drive.arm(2);
  ASSERT_OK(drive.write(0, 2));
  drive.expect_cut([&] { return drive.send(ZoneAction::reset, 0); });
  EXPECT_EQ(drive.versions(0, 3), "110");
}

TEST(ArmedCut, CountsAcrossProcessesAndNotTheCommandsOfObservers) {
  CutDrive drive(small_profile(), Backing::file);
  drive.arm(3);
  for (const Lba lba : {0, 1}) {
    ASSERT_OK(drive.write(lba, 1));
    drive.reopen();
    const auto observer = attach::connect_observer(drive.subsystem());
    ASSERT_OK(host::Client(*observer).zone(0).status);
  }
  drive.expect_cut([&] { return drive.write(2, 1); });
  drive.reopen();
  EXPECT_EQ(drive.versions(0, 4), "0000");
}

TEST(ArmedCut, IsDisarmedByAnotherCutAndByAPowerOn) {
  CutDrive drive(small_profile(), Backing::file);
  drive.arm(1);
  drive.inject(Fault::power_cut, 0);
  drive.link().reconnect();
  EXPECT_OK(drive.flush());
  drive.arm(1);
  drive.power_cycle();
  EXPECT_OK(drive.flush());
  EXPECT_EQ(drive.client().inject({.fault = Fault::offline, .liberties = 1}).status,
            Status::invalid_field);
}

/// Sends random commands, and remembers each zone as it was after each since the last flush.
class CutWorkload {
 public:
  static constexpr ZoneIndex zones = 7;

  CutWorkload(CutDrive& drive, std::uint64_t seed) : drive_(drive), dice_({seed}) { flushed(); }

  /// With a FUA in a ZRWA, no one moment need match what a cut leaves.
  void send_one(bool may_force) {
    const auto zone = static_cast<ZoneIndex>(dice_.below(dice_.chance(0.6) ? 2 : zones));
    Past& past = pasts_[zone];
    const Picture now = past.pictures.back();
    const std::uint64_t first = now.pointer + (now.zrwa || !zoned_ ? dice_.below(12) : 0);
    const auto count = static_cast<std::uint32_t>(1 + dice_.below(dice_.chance(0.5) ? 1 : 6));
    const Lba lba = start(zone) + first;
    const std::uint64_t kind = dice_.below(zoned_ ? 30 : 18);
    if (kind == 0 && dice_.chance(0.3)) {
      EXPECT_OK(drive_.flush());
      return flushed();
    }
    const bool forces = kind == 1 && may_force;
    const bool resets = kind >= 27;
    const Status status = forces       ? drive_.write_fua(lba, count, ++version_)
                          : kind == 2  ? drive_.client().write_zeroes({lba, count}).status
                          : kind < 18  ? drive_.write(lba, count, ++version_)
                          : kind < 22  ? drive_.open_zrwa(zone)
                          : kind < 24  ? drive_.flush_zrwa(start(zone) + now.pointer + 3)
                          : kind == 24 ? drive_.send(ZoneAction::set_extension, zone)
                          : kind == 25
                              ? drive_.send(ZoneAction::close, zone)
                              : drive_.send(resets ? ZoneAction::reset : ZoneAction::finish, zone);
    if (status != Status::success) return;
    past.pictures.push_back(look_at(zone));
    past.lives.push_back(past.lives.back() + (resets ? 1 : 0));
    for (std::size_t block = 0; forces && block < small::capacity; ++block) {
      const bool covered = (zoned_ && !now.zrwa) || (block >= first && block < first + count);
      if (covered) past.durable_since[block] = past.pictures.size() - 1;
    }
  }

  struct Picture {
    bool full = false;
    bool zrwa = false;
    bool extension = false;
    std::uint64_t pointer = 0;
    std::array<std::uint64_t, small::capacity> blocks{};

    bool operator==(const Picture&) const = default;
  };

  /// As a power-on would leave it.
  Picture look_at(ZoneIndex zone) {
    Picture picture;
    drive_.client().read(start(zone), data_).check();
    for (std::size_t block = 0; block < small::capacity; ++block) {
      picture.blocks[block] = load<std::uint64_t>(data_, block * small::block_bytes);
    }
    if (!zoned_) return picture;
    const nvme::ZoneDescriptor descriptor = drive_.zone(zone);
    picture.full = descriptor.state() == ZoneState::full;
    picture.zrwa = descriptor.has(nvme::attribute::zrwa);
    picture.extension = descriptor.has(nvme::attribute::extension);
    picture.pointer = descriptor.write_pointer - descriptor.start;
    return picture;
  }

  bool is_as_at_some_moment(ZoneIndex zone) {
    const Picture now = look_at(zone);
    return std::ranges::any_of(pasts_[zone].pictures, [&](Picture then) {
      // A zone with nothing in it may have come back Empty, without its ZRWA.
      if (now == Picture{}) then.zrwa = false;
      return then == now;
    });
  }

  /// Whether all of its blocks are from one life between resets, and none older than is durable.
  bool is_from_one_life(ZoneIndex zone) {
    const Past& past = pasts_[zone];
    const Picture now = look_at(zone);
    const auto fits = [&](std::size_t life, std::size_t block) {
      const std::size_t last = std::ranges::upper_bound(past.lives, life) - past.lives.begin() - 1;
      if (zoned_ && !now.full && block >= now.pointer + (now.zrwa ? small::zrwa_size : 0) &&
          now.blocks[block] != 0) {
        return false;
      }
      // Below the write pointer, only the value that was committed.
      const std::size_t oldest =
          std::max(past.durable_since[block], !now.full && block < now.pointer ? last : 0);
      for (std::size_t moment = oldest; moment <= last; ++moment) {
        if (past.lives[moment] == life && past.pictures[moment].blocks[block] == now.blocks[block])
          return true;
      }
      return false;
    };
    for (std::size_t life = 0; life <= past.lives.back(); ++life) {
      std::size_t block = 0;
      while (block < small::capacity && fits(life, block)) ++block;
      if (block == small::capacity) return true;
    }
    return false;
  }

  bool has_lost(ZoneIndex zone) {
    return look_at(zone).blocks != pasts_[zone].pictures.back().blocks;
  }

 private:
  struct Past {
    std::vector<Picture> pictures;
    std::vector<std::size_t> lives;  ///< How many resets came before each
    std::array<std::size_t, small::capacity> durable_since{};
  };

  void flushed() {
    for (ZoneIndex zone = 0; zone < zones; ++zone) pasts_[zone] = {{look_at(zone)}, {0}};
  }

  CutDrive& drive_;
  Dice dice_;
  bool zoned_ = drive_.client().geometry().zoned;
  unsigned version_ = 0;
  Buffer data_ = drive_.blocks(0, small::capacity, zeros);
  std::array<Past, zones> pasts_;
};

TEST(Liberties, RandomWorkloadsEndInLegalStates) {
  unsigned losses = 0;
  for (std::uint64_t seed = 0; seed < 400; ++seed) {
    SCOPED_TRACE(seed);
    const bool zoned = seed % 8 > 1;
    const bool whole = seed % 2 == 0;
    const bool finishes = seed % 6 == 1;
    CutDrive drive(zoned ? small_profile() : conventional_profile());
    CutWorkload workload(drive, seed);
    for (int command = 0; command < 80; ++command) workload.send_one(!whole);
    drive.cut(whole      ? "lose,undo"
              : finishes ? "lose,tear,reorder,undo,finish"
                         : first_four,
              seed, seed % 5 == 0 ? Keep::none : Keep::some);

    std::uint32_t active = 0;
    std::uint32_t zrwas = 0;
    for (ZoneIndex zone = 0; zone < CutWorkload::zones; ++zone) {
      ASSERT_TRUE(whole ? workload.is_as_at_some_moment(zone) : workload.is_from_one_life(zone))
          << "zone " << zone;
      losses += workload.has_lost(zone) ? 1 : 0;
      if (!zoned) continue;
      active += drive.state(zone) == ZoneState::closed ? 1 : 0;
      zrwas += drive.has_zrwa(zone) ? 1 : 0;
      // That is how a power-on would hide a state that is over the limits.
      ASSERT_TRUE(finishes || !drive.zone(zone).has(zfc));
    }
    if (!zoned) continue;
    ASSERT_EQ(active + drive.free_active(), small::max_active);
    ASSERT_LE(zrwas, small::zrwa_count);
  }
  EXPECT_GT(losses, 800);
}

TEST(Liberties, ASeedLeavesTheSameStateInOneProcessOrSeveral) {
  for (std::uint64_t seed = 0; seed < 6; ++seed) {
    const auto run = [&](Backing backing) {
      CutDrive drive(seed % 3 == 0 ? conventional_profile() : small_profile(), backing);
      CutWorkload workload(drive, seed);
      for (int command = 1; command <= 60; ++command) {
        workload.send_one(true);
        if (backing == Backing::file && command % 20 == 0) drive.reopen();
      }
      const std::uint64_t lost = drive.cut(first_four, seed);
      std::vector<CutWorkload::Picture> pictures;
      pictures.reserve(CutWorkload::zones);
      for (ZoneIndex zone = 0; zone < CutWorkload::zones; ++zone)
        pictures.push_back(workload.look_at(zone));
      return std::pair(lost, pictures);
    };
    EXPECT_TRUE(run(Backing::memory) == run(Backing::file)) << seed;
  }
}

TEST(Liberties, ADamagedLogLeavesADriveThatWorks) {
  const TempDir folder;
  const std::filesystem::path path = folder / "d.img";
  const auto with_client = [&](const std::function<void(host::Client&)>& work) {
    drive::Subsystem subsystem(store::open(path), {.power_on = false});
    const auto link = attach::connect_local(subsystem);
    host::Client client(*link);
    work(client);
  };
  for (std::uint64_t seed = 0; seed < 30; ++seed) {
    image::create_image(path, small_profile(), true);
    with_client([](host::Client& client) {
      for (const bool resets : {true, false}) {
        client.send({.action = ZoneAction::open, .allocate_zrwa = true}).check();
        for (const Lba lba : {0, 3, 6, 5}) client.write_zeroes({lba, 3}).check();
        if (resets) client.reset(0).check();
      }
    });

    std::unique_ptr<store::Store> image = store::open(path);
    const Buffer resume_state = image->take_resume_state();
    Buffer log;
    append(log, image::find_section(resume_state, image::ResumeSection::undo_log));
    ASSERT_FALSE(log.empty());
    Dice dice({seed});
    log[dice.below(log.size() / 4) * 4] ^= static_cast<std::byte>(1U << dice.below(8));
    if (seed % 10 == 0) log.resize(dice.below(log.size()));
    Buffer damaged;
    image::add_section(damaged, image::ResumeSection::undo_log, log);
    ASSERT_FALSE(image->close(image->notes(), damaged));
    image.reset();

    with_client([&](host::Client& client) {
      EXPECT_OK(client.inject(cut_allowing(first_four, seed)).status);
    });
    with_client([](host::Client& client) { EXPECT_OK(client.reset(0).status); });
  }
}

}  // namespace
}  // namespace furrow::test
