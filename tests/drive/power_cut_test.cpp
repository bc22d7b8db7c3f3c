#include <set>

#include "attach/local_link.hpp"
#include "drive/ns/volatile_cache.hpp"
#include "drive/watched.hpp"
#include "support/watched_disk.hpp"

namespace furrow::test {
namespace {

using nvme::Keep;

struct Mortal : Probe {
  using Probe::Probe;

  /// Returns the number of blocks lost, with the host connected again.
  std::uint64_t cut(Keep keep = Keep::none, std::uint64_t seed = 0) {
    const std::uint64_t lost =
        client().inject({.fault = Fault::power_cut, .target = seed, .keep = keep}).check();
    link().reconnect();
    return lost;
  }
  Status flush() { return client().flush().status; }
  Status write_fua(Lba lba, std::uint32_t count, unsigned version = 1) {
    return client().write(lba, blocks(lba, count, version), {.fua = true}).status;
  }
  /// Which of versions 0 to 3 a block holds.
  unsigned version(Lba lba) {
    for (unsigned candidate = 0; candidate < 4; ++candidate) {
      if (holds(lba, 1, candidate)) return candidate;
    }
    ADD_FAILURE() << "block " << lba << " holds nothing that was written to it";
    return zeros;
  }
  /// A digit for each block.
  std::string versions(Lba first, Lba end) {
    std::string digits;
    for (Lba lba = first; lba < end; ++lba) digits += std::to_string(version(lba));
    return digits;
  }
};

TEST(PowerCut, KeepsWhatWasFlushedAndLosesTheRest) {
  Mortal drive;
  ASSERT_OK(drive.write(0, 5));
  ASSERT_OK(drive.flush());
  ASSERT_OK(drive.write(5, 7));
  ASSERT_OK(drive.append(1, 3));

  EXPECT_EQ(drive.cut(), 10);
  EXPECT_THAT(drive.states(2), testing::ElementsAre(ZoneState::closed, ZoneState::empty));
  EXPECT_EQ(drive.pointer(0), 5);
  EXPECT_TRUE(drive.holds(0, 5));
  EXPECT_TRUE(drive.holds(5, 7, zeros));
  EXPECT_TRUE(drive.holds(start(1), 3, zeros));
  ASSERT_OK(drive.write(5, 2, 2));
  EXPECT_TRUE(drive.holds(5, 2, 2));
}

TEST(PowerCut, DropsEveryConnectionAndCountsAsAnUnsafeShutdown) {
  Mortal drive;
  const nvme::SmartLog before = drive.client().smart_log().check();
  ASSERT_OK(drive.client().inject({.fault = Fault::power_cut}).status);
  EXPECT_THROW(static_cast<void>(drive.client().flush()), host::LinkError);

  drive.link().reconnect();
  const nvme::SmartLog after = drive.client().smart_log().check();
  EXPECT_EQ(after.power_cycles.low, before.power_cycles.low + 1);
  EXPECT_EQ(after.unsafe_shutdowns.low, before.unsafe_shutdowns.low + 1);
}

TEST(PowerCut, FuaKeepsItsZonesPrefixAndNothingElse) {
  Mortal drive;
  ASSERT_OK(drive.write(start(1), 4));
  ASSERT_OK(drive.write(0, 2));
  ASSERT_OK(drive.write_fua(2, 2));
  ASSERT_OK(drive.write(4, 2));

  drive.cut();
  EXPECT_EQ(drive.pointer(0), 4);
  EXPECT_TRUE(drive.holds(0, 4));
  EXPECT_EQ(drive.state(1), ZoneState::empty);
}

TEST(PowerCut, FuaInAZrwaKeepsOnlyItsOwnBlocks) {
  Mortal drive;
  ASSERT_OK(drive.open_zrwa(0));
  ASSERT_OK(drive.write(0, 8));
  ASSERT_OK(drive.write_fua(3, 2, 2));

  EXPECT_EQ(drive.cut(), 6);
  EXPECT_EQ(drive.state(0), ZoneState::closed);
  EXPECT_TRUE(drive.has_zrwa(0));
  EXPECT_TRUE(drive.holds(0, 3, zeros));
  EXPECT_TRUE(drive.holds(3, 2, 2));
  EXPECT_TRUE(drive.holds(5, 3, zeros));
}

TEST(PowerCut, LosesNothingWithTheCacheOffOrProtectedOrWithKeepAll) {
  Mortal uncached;
  ASSERT_OK(uncached.write(0, 1));
  ASSERT_OK(uncached.client().set_feature(nvme::Feature::write_cache, 0).status);
  ASSERT_OK(uncached.write(1, 2));
  Mortal guarded(small_with([](Profile& profile) { profile.power_loss_protection = true; }));
  ASSERT_OK(guarded.write(0, 3));
  Mortal lucky;
  ASSERT_OK(lucky.write(0, 3));

  EXPECT_EQ(uncached.cut() + guarded.cut() + lucky.cut(Keep::all), 0);
  for (Mortal* drive : {&uncached, &guarded, &lucky}) {
    EXPECT_EQ(drive->state(0), ZoneState::closed);
    EXPECT_TRUE(drive->holds(0, 3));
  }
}

TEST(PowerCut, AZrwaOverwriteComesBackOldOrNewByTheSeed) {
  const auto outcome = [](std::uint64_t seed) {
    Mortal drive;
    EXPECT_OK(drive.open_zrwa(0));
    EXPECT_OK(drive.write(0, 2));
    EXPECT_OK(drive.flush());
    EXPECT_OK(drive.write(0, 2, 2));
    drive.cut(Keep::some, seed);
    return std::pair(drive.version(0), drive.version(1));
  };
  std::set<std::pair<unsigned, unsigned>> seen;
  for (std::uint64_t seed = 0; seed < 24; ++seed) {
    EXPECT_EQ(outcome(seed), outcome(seed));
    seen.insert(outcome(seed));
  }
  EXPECT_EQ(seen, (std::set<std::pair<unsigned, unsigned>>{{1, 1}, {1, 2}, {2, 1}, {2, 2}}));
}

TEST(PowerCut, TakesBackAFinishAnExtensionAndAZrwaFlushButNoReset) {
  Mortal drive;
  ASSERT_OK(drive.open_zrwa(0));
  ASSERT_OK(drive.write(0, 6));
  ASSERT_OK(drive.write(start(1), 2));
  ASSERT_OK(drive.flush());
  ASSERT_OK(drive.flush_zrwa(3));
  ASSERT_OK(drive.send(ZoneAction::finish, 0));
  ASSERT_OK(drive.send(ZoneAction::reset, 1));
  ASSERT_OK(drive.send(ZoneAction::set_extension, 2));

  drive.cut();
  EXPECT_THAT(drive.states(3),
              testing::ElementsAre(ZoneState::closed, ZoneState::empty, ZoneState::empty));
  EXPECT_TRUE(drive.has_zrwa(0));
  EXPECT_EQ(drive.pointer(0), 0);
  EXPECT_TRUE(drive.holds(0, 6));
  EXPECT_EQ(drive.free_zrwas(), small::zrwa_count - 1);
}

TEST(PowerCut, AZoneStaysFullIfItsResourcesHaveGoneToAFlushedOne) {
  Mortal drive;
  for (ZoneIndex index = 0; index < small::max_active; ++index) {
    ASSERT_OK(drive.write_fua(start(index), 1));
  }
  ASSERT_OK(drive.write(1, small::capacity - 1));
  ASSERT_OK(drive.write_fua(start(small::max_active), 1));

  EXPECT_EQ(drive.cut(), 0);
  EXPECT_EQ(drive.state(0), ZoneState::full);
  EXPECT_TRUE(drive.holds(0, small::capacity));
}

TEST(PowerCut, AZoneGoesBackToEmptyEvenWithNoResourceFree) {
  Mortal drive;
  ASSERT_OK(drive.write(start(9), small::capacity));
  for (ZoneIndex index = 0; index < small::max_active; ++index) {
    ASSERT_OK(drive.write_fua(start(index), 1));
  }

  EXPECT_EQ(drive.cut(), small::capacity);
  EXPECT_EQ(drive.state(9), ZoneState::empty);
  EXPECT_TRUE(drive.holds(start(9), small::capacity, zeros));
}

TEST(PowerCut, ReachesBackToWritesOfAnEarlierProcessUnlessAPowerOnCameBetween) {
  for (const bool power_on : {false, true}) {
    Mortal drive(small_profile(), Backing::file);
    ASSERT_OK(drive.open_zrwa(0));
    ASSERT_OK(drive.write_fua(0, 1));
    ASSERT_OK(drive.write(0, 2, 2));
    power_on ? drive.power_cycle() : drive.reopen();
    drive.cut();
    drive.reopen();
    EXPECT_EQ(drive.version(0), power_on ? 2 : 1);
    EXPECT_EQ(drive.version(1), power_on ? 2 : zeros);
  }
}

TEST(PowerCut, ConventionalBlocksGoBackOneByOne) {
  Mortal drive(conventional_profile());
  ASSERT_OK(drive.write(0, 3));
  ASSERT_OK(drive.flush());
  ASSERT_OK(drive.write(0, 4, 2));
  ASSERT_OK(drive.write_fua(1, 1, 3));

  EXPECT_EQ(drive.cut(), 3);
  EXPECT_EQ(drive.versions(0, 4), "1310");
}

// Users keep the seeds that reproduce their bugs. These are the outcomes of the first release.
TEST(PowerCut, ASeedLosesWhatItAlwaysHas) {
  const auto outcome = [](const Profile& profile, std::uint64_t seed) {
    Mortal drive(profile);
    if (!profile.conventional) {
      EXPECT_OK(drive.open_zrwa(0));
    }
    EXPECT_OK(drive.write(0, 3));
    EXPECT_OK(drive.write(4, 2));
    EXPECT_OK(drive.flush());
    EXPECT_OK(drive.write(4, 4, 2));
    EXPECT_OK(drive.write(1, 4, 3));
    EXPECT_OK(drive.write(8, 8, 2));
    EXPECT_OK(drive.write(17, 3, 3));
    const std::uint64_t lost = drive.cut(Keep::some, seed);
    return drive.versions(0, 20) + " " + std::to_string(lost);
  };
  std::vector<std::string> outcomes;
  for (const Profile& profile : {conventional_profile(), small_profile()}) {
    for (std::uint64_t seed = 1; seed <= 4; ++seed) outcomes.push_back(outcome(profile, seed));
  }
  EXPECT_THAT(outcomes, testing::ElementsAre("11301220200220000030 11", "11131100220202220003 10",
                                             "13303222220000200330 7", "13331122220222020003 6",
                                             "13333222222200220300 4", "13333222222220000330 4",
                                             "13333222222202220330 2", "13333222222220020330 3"));
}

/// 24 MiB that can be overwritten, in a ZRWA or not, all flushed. The cache holds two thirds.
class PastTheBound : public testing::TestWithParam<bool> {
 protected:
  static constexpr std::uint32_t piece = 256;
  static constexpr std::uint32_t blocks = 24 * piece;
  static constexpr std::uint32_t held =
      divide_up(drive::VolatileCache::budget_bytes, small::block_bytes + 80);

  void SetUp() override {
    if (GetParam()) {
      ASSERT_OK(drive.open_zrwa(0));
    }
    write(0, blocks, 1);
    ASSERT_OK(drive.flush());
  }

  void write(Lba first, Lba end, unsigned version) {
    for (Lba lba = first; lba < end; lba += piece) ASSERT_OK(drive.write(lba, piece, version));
  }
  bool holds(Lba first, Lba end, unsigned version) {
    for (Lba lba = first; lba < end; lba += piece) {
      const auto count = static_cast<std::uint32_t>(std::min<Lba>(piece, end - lba));
      if (!drive.holds(lba, count, version)) return false;
    }
    return true;
  }

  Mortal drive{GetParam() ? Profile{.zones = 14, .zrwa_size = 24 * mib}
                          : Profile{.conventional = true, .size = 32 * mib},
               Backing::file};
};

TEST_P(PastTheBound, TheOldestWritesAreKeptAndTheNewestLost) {
  write(0, blocks, 2);
  EXPECT_EQ(drive.cut(), held);
  EXPECT_TRUE(holds(0, blocks - held, 2));
  EXPECT_TRUE(holds(blocks - held, blocks, 1));
}

TEST_P(PastTheBound, ABlockIsAsOldAsItsLastWriteEvenInALaterProcess) {
  write(0, 12 * Lba{piece}, 2);
  write(0, piece, 3);
  drive.reopen();
  write(12 * Lba{piece}, blocks, 2);
  drive.reopen();

  EXPECT_EQ(drive.cut(), held);
  EXPECT_TRUE(holds(0, piece, 1));
  EXPECT_TRUE(holds(piece, piece + blocks - held, 2));
  EXPECT_TRUE(holds(piece + blocks - held, blocks, 1));
}

TEST_P(PastTheBound, OneLongCommandKeepsItsFirstBlocks) {
  ASSERT_OK(drive.client().write_zeroes({0, blocks}).status);
  EXPECT_EQ(drive.cut(), held);
  EXPECT_TRUE(holds(0, blocks - held, zeros));
  EXPECT_TRUE(holds(blocks - held, blocks, 1));
}

INSTANTIATE_TEST_SUITE_P(PowerCut, PastTheBound, testing::Bool(),
                         [](const auto& each) { return each.param ? "Zrwa" : "Conventional"; });

/// A conventional namespace of several regions, on a disk that counts.
class PowerCutWork : public testing::Test {
 protected:
  static constexpr std::uint32_t piece = 256;

  void write(Lba first, Lba end) {
    for (Lba lba = first; lba < end; lba += piece) ASSERT_OK(client.write(lba, data).status);
  }
  std::uint64_t cut(Keep keep = Keep::none) {
    const std::uint64_t lost = client.inject({.fault = Fault::power_cut, .keep = keep}).check();
    link->reconnect();
    return lost;
  }
  bool is_written(Lba lba) {
    Buffer block(small::block_bytes);
    client.read(lba, block).check();
    return !all_zero(block);
  }

  Buffer data = Buffer(piece * std::size_t{small::block_bytes}, std::byte{1});
  WatchedDisk disk;
  drive::Subsystem subsystem{disk.create_image({.conventional = true, .size = 256 * mib})};
  std::unique_ptr<host::Link> link = attach::connect_local(subsystem);
  host::Client client{*link};
};

TEST_F(PowerCutWork, BlocksInARowGoBackTogetherAndUnread) {
  write(0, 8 * Lba{piece});
  ASSERT_OK(client.flush().status);
  write(0, 80 * Lba{piece});
  disk.writes = 0;
  disk.punches = 0;
  disk.bytes_read = 0;

  EXPECT_EQ(cut(), 80 * piece);
  EXPECT_LT(disk.writes + disk.punches, 40);
  EXPECT_LT(disk.bytes_read, mib);
}

TEST_F(PowerCutWork, ScatteredLossesShareAFewHolesThatSpareWhatWasFlushed) {
  constexpr Lba flushed = 2001;
  const Bytes block = Bytes(data).first(small::block_bytes);
  ASSERT_OK(client.write(flushed, block).status);
  ASSERT_OK(client.flush().status);
  for (Lba lba = 0; lba < 4000; lba += 2) ASSERT_OK(client.write(lba, block).status);
  disk.punches = 0;

  const std::uint64_t lost = cut(Keep::some);
  EXPECT_LT(disk.punches, 10);
  EXPECT_TRUE(is_written(flushed));
  std::uint64_t kept = 0;
  for (Lba lba = 0; lba < 4000; lba += 2) kept += is_written(lba) ? 1 : 0;
  EXPECT_EQ(kept + lost, 2000);
  EXPECT_THAT(kept, testing::AllOf(testing::Gt(900), testing::Lt(1100)));
}

TEST_F(PowerCutWork, ALongDeallocationReadsOnlyItsEnd) {
  constexpr std::uint32_t blocks = 136 * piece;
  write(0, blocks);
  ASSERT_OK(client.flush().status);
  write(0, piece);
  disk.bytes_read = 0;
  const std::array<host::BlockRange, 1> all{{{0, blocks}}};
  ASSERT_OK(client.deallocate(all).status);
  EXPECT_LT(disk.bytes_read, 17 * mib);

  const std::uint64_t lost = cut();
  EXPECT_EQ(lost, divide_up(drive::VolatileCache::budget_bytes, small::block_bytes + 80));
  EXPECT_FALSE(is_written(0));
  EXPECT_FALSE(is_written(blocks - lost - 1));
  EXPECT_TRUE(is_written(blocks - lost));
  EXPECT_TRUE(is_written(blocks - 1));
}

/// Random writes to a few zones, and for each block the versions that a cut may leave in it.
class Gamble {
 public:
  explicit Gamble(std::uint64_t seed) : dice_({seed}) {}

  void play(int steps) {
    for (int step = 0; step < steps; ++step) act(static_cast<ZoneIndex>(dice_.below(zones)));
    drive_.cut(dice_.chance(0.2) ? Keep::none : Keep::some, dice_.next());
    for (ZoneIndex index = 0; index < zones; ++index) check(index);
    settle(0, allowed_.size());
  }

 private:
  static constexpr ZoneIndex zones = 7;

  void act(ZoneIndex index) {
    const std::uint64_t choice = dice_.below(20);
    const Lba pointer = drive_.zone(index).write_pointer;
    if (choice == 0 && drive_.flush() == Status::success) settle(0, allowed_.size());
    if (choice == 1 && drive_.send(ZoneAction::reset, index) == Status::success) {
      std::fill_n(allowed_.begin() + static_cast<int>(start(index)), small::zone_size,
                  History{zeros});
    }
    if (choice == 2) static_cast<void>(drive_.send(ZoneAction::finish, index));
    if (choice == 3)
      static_cast<void>(drive_.send(ZoneAction::set_extension, index, dice_.chance(0.5)));
    if (choice == 4 || choice == 5) static_cast<void>(drive_.open_zrwa(index));
    if (choice == 6) static_cast<void>(drive_.flush_zrwa(pointer + small::granularity - 1));
    if (choice < 7) return;

    const Lba lba = pointer + (drive_.has_zrwa(index) ? dice_.below(small::zrwa_size + 2) : 0);
    const auto count = static_cast<std::uint32_t>(1 + dice_.below(6));
    const auto version = static_cast<unsigned>(1 + dice_.below(3));
    const bool fua = dice_.chance(0.1);
    const Status status =
        fua ? drive_.write_fua(lba, count, version) : drive_.write(lba, count, version);
    if (status != Status::success) return;
    for (Lba block = lba; block < lba + count; ++block) allowed_[block].push_back(version);
    if (fua) settle(lba, lba + count);
  }

  void settle(Lba first, Lba end) {
    for (Lba block = first; block < end; ++block) allowed_[block] = {allowed_[block].back()};
  }

  void check(ZoneIndex index) {
    const nvme::ZoneDescriptor zone = drive_.zone(index);
    EXPECT_FALSE(is_open(zone.state()));
    const Lba end = zone.write_pointer + (drive_.has_zrwa(index) ? small::zrwa_size : 0);
    for (Lba block = zone.start; block < zone.start + small::capacity; ++block) {
      History& history = allowed_[block];
      const unsigned found = drive_.version(block);
      EXPECT_THAT(history, testing::Contains(found)) << "block " << block;
      if (block < zone.write_pointer) {
        EXPECT_EQ(found, history.back()) << "block " << block << " is below the pointer";
      } else if (block >= end) {
        EXPECT_EQ(found, zeros) << "block " << block << " is beyond the pointer and the ZRWA";
      }
      history = {found};
    }
  }

  using History = std::vector<unsigned>;

  Dice dice_;
  Mortal drive_;
  std::vector<History> allowed_{start(zones), History{zeros}};
};

TEST(PowerCut, RandomHistoriesKeepEveryPromise) {
  for (std::uint64_t seed = 0; seed < 30 && !HasFailure(); ++seed) {
    SCOPED_TRACE(testing::Message() << "seed " << seed);
    Gamble gamble(seed);
    for (int round = 0; round < 4; ++round) gamble.play(80);
  }
}

}  // namespace
}  // namespace furrow::test
