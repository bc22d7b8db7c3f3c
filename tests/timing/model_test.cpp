// The flash model through the whole drive, with round parameters and no jitter, so that each
// expected time can be worked out by hand.

#include <gmock/gmock.h>

#include "attach/local_link.hpp"
#include "host/vendor_logs.hpp"
#include "image/image.hpp"
#include "timing/timed_drive.hpp"

namespace furrow::test {
namespace {

using namespace std::chrono_literals;
using nvme::IoOpcode;

/// A block takes 1 us on the link and 10 us on a channel. A chunk is 4 blocks, a zone 64 chunks.
profile::Profile round_profile() {
  profile::Profile profile{.zones = 8,
                           .zone_size = mib,
                           .zone_capacity = mib,
                           .max_open = 4,
                           .max_active = 4,
                           .zrwa_count = 2,
                           .zrwa_size = 256 * kib};
  profile.reset_limits = profile.finish_limits = {5, 0, 0, 0};
  profile.excursions = true;
  profile.timing = {.link_speed = 4096,
                    .link_us = 5,
                    .command_us = 2,
                    .write_us = 4,
                    .append_us = 6,
                    .jitter = 0,
                    .open_us = 3,
                    .close_us = 7,
                    .zone_record_us = 100,
                    .unmap_us_per_mib = 256,
                    .buffer = 64 * kib,
                    .channels = 2,
                    .channel_speed = 409.6,
                    .dies = 4,
                    .planes = 1,
                    .erase_block = 256 * kib,
                    .read_us = 50,
                    .program_us = 1000,
                    .erase_us = 3000};
  return profile;
}

constexpr double one_read = 2 + 50 + 10 + 1 + 5;

class Timing : public testing::Test {
 protected:
  explicit Timing(const profile::Profile& profile = round_profile()) : drive(profile) {}

  double write(nvme::Lba lba, std::size_t blocks, bool fua = false) {
    return drive.time([&] { client.write(lba, Buffer(blocks * 4096), {.fua = fua}).check(); });
  }
  double read(nvme::Lba lba, std::size_t blocks) {
    Buffer data(blocks * 4096);
    return drive.time([&] { client.read(lba, data).check(); });
  }
  double finish(nvme::Lba lba) {
    return drive.time([&] { client.finish(lba).check(); });
  }
  double reset(nvme::Lba lba) {
    return drive.time([&] { client.reset(lba).check(); });
  }
  void prefill(nvme::Lba lba, std::size_t blocks) {
    write(lba, blocks);
    drive.settle();
  }
  /// Starts a command that the test does not wait for.
  void start(const nvme::Command& command) {
    background.command = command;
    drive.link().submit(background);
  }

  host::Operation background;
  TimedDrive drive;
  host::Client& client = drive.client();
};

#define EXPECT_US(actual, expected) EXPECT_NEAR(actual, expected, 0.1)

TEST(NoTiming, CommandsTakeNoVirtualTime) {
  TestDrive drive(round_profile());
  drive.client().write(0, Buffer(mib)).check();
  EXPECT_EQ(drive.clock().now(), Time{});
  EXPECT_FALSE(host::has_timing(drive.client()));
}

TEST_F(Timing, ABenchmarksDriveKeepsZerosForData) {
  Buffer block(4096, std::byte{7});
  client.write(0, block).check();
  client.read(0, block).check();
  EXPECT_EQ(block, Buffer(4096));
}

TEST_F(Timing, AWriteEndsInTheBuffer) {
  EXPECT_US(write(0, 1), 4 + 1 + 3 + 5);
  EXPECT_US(write(1, 8), 4 + 8 + 5);
  EXPECT_US(drive.time([&] { client.append(0, Buffer(4096)).check(); }), 6 + 1 + 5);
}

TEST_F(Timing, AFullBufferHoldsWritesToTheSpeedOfFlash) {
  write(0, 16);
  double total = 0;
  for (nvme::Lba lba = 16; lba < 16 + 40 * 4; lba += 4) total += write(lba, 4);
  EXPECT_NEAR(total, 10 * 1040, 100);
}

TEST_F(Timing, FlushAndFuaWaitForFlash) {
  EXPECT_US(write(0, 4, true), 4 + 4 + 3 + 40 + 1000 + 5);
  EXPECT_US(drive.time([&] { client.flush().check(); }), 2 + 5);
  write(4, 1);
  EXPECT_US(drive.time([&] { client.flush().check(); }), 2 + 1000 + 5);
}

TEST_F(Timing, AFlushDoesNotWaitForErases) {
  prefill(0, 256);
  reset(0);
  EXPECT_US(drive.time([&] { client.flush().check(); }), 2 + 5);
}

TEST_F(Timing, ARefusedWriteDoesNotWaitForFlashWithTheCacheOff) {
  write(0, 16);
  drive.link()
      .admin(nvme::SetFeatures{.feature = nvme::Feature::write_cache, .value = 0}.encode())
      .check();
  EXPECT_US(drive.time([&] { EXPECT_FALSE(client.write(99, Buffer(4096)).ok()); }), 4 + 5);
}

TEST_F(Timing, AReadThatContinuesAQueuedOneSharesItsSensing) {
  prefill(0, 4);
  Buffer block(4096);
  background.data = block;
  start(nvme::BlockCommand{IoOpcode::read, 1, 0, 1}.encode());
  EXPECT_US(read(1, 1), one_read + 10);
  EXPECT_US(read(2, 1), one_read);
}

TEST_F(Timing, WhatAFinishFoundInAZrwaIsReadFromFlash) {
  client.open(0, true).check();
  write(0, 4);
  finish(0);
  EXPECT_US(read(0, 1), one_read);
  EXPECT_US(read(4, 1), 2 + 1 + 5);
}

TEST_F(Timing, ReadsShareDiesChannelsAndTheLink) {
  prefill(0, 32);
  EXPECT_US(read(0, 1), one_read);
  EXPECT_US(read(0, 8), 2 + 50 + 40 + 2 * 4 + 5);
  EXPECT_US(read(0, 16), 2 + 50 + 2 * 40 + 2 * 4 + 5);
  EXPECT_US(read(0, 20), 2 + 2 * (50 + 40) + 4 + 5);
  EXPECT_US(read(32, 4), 2 + 4 + 5);  // Never written
}

TEST_F(Timing, AReadWaitsForAProgramOnItsDieOnly) {
  prefill(0, 16);
  write(16, 4);
  EXPECT_US(read(4, 1), one_read);
  EXPECT_US(read(0, 1), 1040 - 2 - 5 - one_read + (one_read - 2));
}

TEST_F(Timing, ZrwaWritesReachFlashOnlyWhenFlushed) {
  client.open(0, true).check();
  for (int round = 0; round < 10; ++round) EXPECT_US(write(0, 64), 4 + 64 + 5);
  EXPECT_US(read(0, 1), 2 + 1 + 5);
  EXPECT_US(drive.time([&] { client.flush().check(); }), 2 + 5);

  client.flush_zrwa(63).check();
  EXPECT_NEAR(drive.time([&] { client.flush().check(); }), 4 * 1040, 50);
}

TEST_F(Timing, FinishGrowsWithWhatIsUnwritten) {
  EXPECT_US(finish(0), 2 + 3 + 7 + 5);
  prefill(256, 16);
  // Two dies share a channel, so one of them begins 40 us late.
  EXPECT_US(finish(256), 2 + 40 + 15 * 1040 + 100 + 5);
  prefill(512, 240);
  EXPECT_US(finish(512), 2 + 40 + 1040 + 100 + 5);
}

TEST_F(Timing, ResetGrowsWithWhatIsWrittenOrPadded) {
  EXPECT_US(reset(0), 2 + 5);
  for (const int blocks : {1, 100, 256}) {
    prefill(0, blocks);
    EXPECT_US(reset(0), 2 + blocks + 100 + 5);
  }
  prefill(0, 1);
  finish(0);
  EXPECT_US(reset(0), 2 + 256 + 100 + 5);
}

TEST_F(Timing, ErasesFollowAResetAndDelayReads) {
  prefill(256, 4);
  prefill(0, 256);
  reset(0);
  EXPECT_US(read(256, 1), 3000 - 5 + (one_read - 2));
}

TEST_F(Timing, WhatNeverLeftTheBufferNeedsNoErase) {
  prefill(256, 16);
  write(0, 3);
  reset(0);
  EXPECT_LT(read(256, 16), 200);
}

TEST_F(Timing, WorkThatNobodyWaitsForCannotPileUp) {
  prefill(256, 4);
  for (int round = 0; round < 100; ++round) {
    write(0, 1);
    client.inject({.fault = nvme::Fault::excursion, .target = 0}).check();
    reset(0);
  }
  // Eight erases and one zone's padding, on each die.
  drive.clock().advance(8 * 3ms + 16 * 1ms);
  EXPECT_US(read(256, 1), one_read);
}

TEST_F(Timing, AFinishSlowsOtherZones) {
  prefill(0, 16);
  prefill(256, 16);
  start(nvme::ZoneSend{.nsid = 1, .lba = 0, .action = nvme::ZoneAction::finish}.encode());
  EXPECT_GT(read(256, 1), 1000);
}

TEST_F(Timing, PaddingTakesNoMoreThanItsShareOfTheBuffer) {
  prefill(0, 4);
  prefill(256, 4);
  start(nvme::ZoneSend{.nsid = 1, .lba = 0, .action = nvme::ZoneAction::finish}.encode());
  drive.clock().advance(100us);
  // The buffer is full of padding, but half of it is the writer's due.
  EXPECT_US(write(260, 4), 4 + 4 + 5);
  EXPECT_US(write(264, 4), 4 + 4 + 5);
  EXPECT_GT(write(268, 4), 800);
}

TEST_F(Timing, AResetLetsInOneWriteForEachZoneAfterEachSlice) {
  prefill(0, 256);
  for (const nvme::Lba lba : {256, 512}) prefill(lba, 1);
  const Time begun = drive.clock().now();
  start(nvme::ZoneSend{.nsid = 1, .lba = 0, .action = nvme::ZoneAction::reset}.encode());
  drive.clock().advance(10us);
  EXPECT_US(write(257, 1), 10);
  EXPECT_US(write(258, 1), 15 + 1);
  EXPECT_US(write(513, 8), 4 + 8 + 5);
  // Writes have a quarter of the time, and the last took 8 us of it.
  EXPECT_US(write(259, 1), 4 * 8 - 8 + 1);
  std::array<host::Operation*, 1> done{};
  drive.link().wait(done);
  EXPECT_US(us(drive.clock().now() - begun), 2 + 256 + 100 + 5 + (1 + 1 + 8 + 1));
}

profile::Profile refined_profile() {
  profile::Profile profile = round_profile();
  flash::Parameters& timing = profile.timing;
  timing.page_list_us = 20;
  timing.append_reply_us = 30;
  timing.write_unit = 8 * kib;
  timing.partial_write_us = 40;
  timing.slow_page_us = 11;
  timing.program_pulse_us = 200;
  timing.erase_pulse_us = 70;
  timing.suspend_reads = 2;
  return profile;
}

class RefinedTiming : public Timing {
 protected:
  RefinedTiming() : Timing(refined_profile()) {}
};

TEST_F(RefinedTiming, SmallWritesAndLongOnesAndAppendsEachPayTheirOwnCost) {
  prefill(0, 2);
  EXPECT_US(write(2, 2), 4 + 2 + 5);
  EXPECT_US(write(4, 1), 4 + 1 + 5 + 40);
  EXPECT_US(write(5, 4), 4 + 4 + 5 + 20);
  EXPECT_US(drive.time([&] { client.append(0, Buffer(8192)).check(); }), 6 + 2 + 5 + 30);
}

TEST_F(RefinedTiming, OnePageInThreeIsSlow) {
  prefill(0, 64);
  EXPECT_US(read(0, 1), one_read);
  EXPECT_US(read(16, 1), one_read + 11);
  EXPECT_US(read(32, 1), one_read);
}

TEST_F(RefinedTiming, AReadSuspendsAProgramAtTheEndOfAPulse) {
  prefill(0, 16);
  write(16, 4);
  // The program began 7 us ago, with 40 us on its channel.
  EXPECT_US(read(0, 1), 40 + 200 - 7 + (one_read - 2));
  // It is back at work since 6 us, and must have a whole pulse.
  EXPECT_US(read(0, 1), 200 - 6 + (one_read - 2));
  // What is left of it takes no less for that.
  EXPECT_US(drive.time([&] { client.flush().check(); }), 600 - 6 + 5);
}

TEST_F(RefinedTiming, ASuspensionServesOnlySoManyReads) {
  prefill(0, 16);
  write(16, 4);
  Buffer data(4096);
  std::vector<host::Operation> reads(
      3, {.command = nvme::BlockCommand{IoOpcode::read, 1, 0, 1}.encode(), .data = data});
  for (host::Operation& each : reads) drive.link().submit(each);
  std::array<host::Operation*, 1> done{};
  const auto next = [&] { return drive.time([&] { drive.link().wait(done); }); };
  next();
  EXPECT_US(next(), 60);
  EXPECT_US(next(), 200 + 60);
}

TEST_F(RefinedTiming, AnEraseHasItsOwnPulses) {
  prefill(256, 4);
  prefill(0, 256);
  reset(0);
  EXPECT_US(read(256, 1), 70 - 5 + (one_read - 2));
}

TEST_F(Timing, AResetLetsCommandsIn) {
  prefill(0, 256);
  prefill(256, 1);
  start(nvme::ZoneSend{.nsid = 1, .lba = 0, .action = nvme::ZoneAction::reset}.encode());
  EXPECT_LT(write(257, 1), 10 + 2 * 5);
}

TEST_F(Timing, AnExpiredRecommendationKeepsTheDiesBusy) {
  prefill(256, 4);
  prefill(0, 256);
  client.inject({.fault = nvme::Fault::recommend_reset, .target = 0}).check();
  drive.clock().advance(4s);
  EXPECT_US(read(256, 1), one_read);
  drive.clock().advance(1s);
  EXPECT_GT(read(256, 1), 1000);
  // 16 moves on each die, and then an erase.
  drive.clock().advance(14ms);
  EXPECT_GT(read(256, 1), 2 * one_read);
  drive.clock().advance(8ms);
  EXPECT_US(read(256, 1), one_read);
}

TEST_F(Timing, ARefusalTakesTimeAndIsLoggedOnce) {
  nvme::Status status{};
  EXPECT_US(drive.time([&] { status = client.write(9, Buffer(4096)).status; }), 4 + 5);
  EXPECT_EQ(status, nvme::Status::zone_invalid_write);
  const auto errors = client.error_log().check();
  ASSERT_EQ(errors.size(), 1);
  EXPECT_EQ(errors[0].lba, 9);
  EXPECT_EQ(host::read_statistics(client).of(nvme::CommandKind::write).latency.sum_ns, 9000);
}

TEST_F(Timing, CopyCrossesNoLink) {
  prefill(0, 4);
  const std::array<host::BlockRange, 1> source = {{{0, 4}}};
  EXPECT_US(drive.time([&] { client.copy(source, 4).check(); }), 4 + 50 + 40 + 5);
}

TEST_F(Timing, APowerCutLeavesNoCommandBehind) {
  prefill(0, 16);
  start(nvme::ZoneSend{.nsid = 1, .lba = 0, .action = nvme::ZoneAction::finish}.encode());
  client.inject({.fault = nvme::Fault::power_cut, .keep = nvme::Keep::all}).check();
  drive.link().reconnect();
  drive.settle();
  EXPECT_US(read(0, 1), one_read);
}

profile::Profile slowest_profile() {
  profile::Profile profile = round_profile();
  profile.timing.dies = profile.timing.channels = 1;
  profile.timing.read_us = profile.timing.program_us = profile.timing.map_segment_us = 1e6;
  profile.timing.map_segments = 4096;
  profile.timing.map_grain = 4 * kib;
  return profile;
}

class SlowestTiming : public Timing {
 protected:
  SlowestTiming() : Timing(slowest_profile()) {
    write(0, 256);
    drive.clock().advance(100s);
  }
};

TEST_F(SlowestTiming, AResetOfMinutesHoldsUpNoRead) {
  start(nvme::ZoneSend{.nsid = 1, .lba = 0, .action = nvme::ZoneAction::reset}.encode());
  drive.clock().advance(1ms);
  EXPECT_US(read(256, 1), 2 + 1 + 5);
}

TEST_F(SlowestTiming, WorkThatFellDueOverAMinuteAgoIsTakenAsDone) {
  client.inject({.fault = nvme::Fault::recommend_reset, .target = 0}).check();
  drive.clock().advance(5s + 61s);
  EXPECT_US(read(0, 1), one_read - 50 + 1e6);
}

TEST(TimedBench, TheRateHoldsWhenCommandsOutlastTheRun) {
  for (const std::uint32_t depth : {1, 8, 64}) {
    profile::Profile profile = round_profile();
    profile.timing.dies = profile.timing.channels = 1;
    profile.timing.read_us = 9960;
    TimedDrive drive(profile);
    const bench::BenchResult result =
        bench::run_bench(drive.client(), {.op = bench::BenchOp::randread,
                                          .size = 16 * kib,
                                          .depth = depth,
                                          .duration = 1ms,
                                          .warm_up = 100us});
    EXPECT_NEAR(result.iops(), 100, 1) << "at depth " << depth;
  }
}

TEST(TimingOfConventional, ScatteredWritesFillFlashInOrder) {
  profile::Profile profile = conventional_profile();
  profile.timing = round_profile().timing;
  TimedDrive drive(profile);
  const double total = drive.time([&] {
    for (int count = 0; count < 64; ++count) drive.client().write(7, Buffer(4096)).check();
    drive.client().flush().check();
  });
  EXPECT_NEAR(total, 4 * 1040, 300);
}

TEST(VirtualTime, IsTheSameInMemoryAndOnDisk) {
  const auto history = [](Backing backing) {
    profile::Profile profile = round_profile();
    profile.timing.jitter = 0.5;
    TimedDrive drive(profile, backing);
    Buffer block(4096);
    std::vector<host::Operation> writes(40);
    for (std::size_t index = 0; index < writes.size(); ++index) {
      writes[index] = {
          .command = nvme::BlockCommand{IoOpcode::write, 1, index, 1, index % 7 == 0}.encode(),
          .data = block,
          .tag = index};
      drive.link().submit(writes[index]);
    }
    std::vector<std::pair<std::uint64_t, Time>> ends;
    for (std::array<host::Operation*, 1> done{}; ends.size() < writes.size();) {
      drive.link().wait(done);
      ends.emplace_back(done[0]->tag, drive.clock().now());
    }
    return ends;
  };
  EXPECT_EQ(history(Backing::memory), history(Backing::file));
}

/// Real in that it cannot be skipped, and yet moved by the test.
class SteppedClock final : public Clock {
 public:
  Time now() const override { return time; }
  std::atomic<Time> time{};
};

TEST(RealTime, HoldsCompletionsBackAndReportsLag) {
  const auto clock = std::make_shared<SteppedClock>();
  std::vector<std::string> warnings;
  drive::Subsystem subsystem(
      image::create_memory_image(round_profile()),
      {.timing = true, .clock = clock, .warn = [&](auto text) { warnings.emplace_back(text); }});
  const auto link = attach::connect_local(subsystem);
  host::Client client(*link);
  host::Operation flush{
      .command = {.opcode = static_cast<std::uint8_t>(IoOpcode::flush), .nsid = 1}};
  std::array<host::Operation*, 1> done{};
  const auto flush_for = [&](Duration taken) {
    link->submit(flush);
    clock->time = clock->now() + 6999ns;
    EXPECT_EQ(link->poll(done), 0);
    clock->time = clock->now() + taken - 6999ns;
    EXPECT_EQ(link->poll(done), 1);
    clock->time = clock->now() + 1s;
  };

  flush_for(7us);
  flush_for(7us);
  EXPECT_THAT(warnings, testing::IsEmpty());
  for (int count = 0; count < 4; ++count) flush_for(27us);
  EXPECT_THAT(warnings, testing::ElementsAre(testing::HasSubstr("7.0 us ended 20.0 us late")));
  const nvme::Pacing pacing = host::read_statistics(client).pacing;
  EXPECT_EQ(pacing.paced_completions, 6);
  EXPECT_EQ(pacing.late_completions, 4);
  EXPECT_EQ(pacing.lag_max_ns, 20000);
}

}  // namespace
}  // namespace furrow::test
