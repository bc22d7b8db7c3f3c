// The built-in profiles against single figures that are published of the real drives.

#include <gtest/gtest.h>

#include "profile/builtin.hpp"
#include "timing/timed_drive.hpp"

namespace furrow::test {
namespace {

using namespace std::chrono_literals;
using bench::BenchOp;

profile::Profile first_zones_of(std::string_view name) {
  profile::Profile profile = profile::builtin_profile(name).profile();
  profile.zones = profile.max_active;
  return profile;
}

TEST(Calibration, MoreWritersNeverGetLess) {
  for (const std::string_view name : {"default", "zn540", "pm1731a"}) {
    TimedDrive drive(first_zones_of(name));
    double best = 0;
    for (const std::uint32_t zones : {1, 2, 5, 9, 14}) {
      const double iops =
          drive.run({.size = 64 * kib, .zones = zones, .duration = 200ms, .warm_up = 20ms}).iops();
      EXPECT_GT(iops, 0.95 * best) << name << " with " << zones;
      best = std::max(best, iops);
    }
  }
}

// These figures come from the same source as zn540.csv.
TEST(Calibration, Zn540OpensAndClosesAsMeasured) {
  TimedDrive drive(first_zones_of("zn540"));
  host::Client& client = drive.client();
  const Buffer block(4096);
  std::array<double, 5> total{};
  constexpr int rounds = 400;
  for (int round = 0; round < rounds; ++round) {
    total[0] += drive.time([&] { client.open(0).check(); });
    total[1] += drive.time([&] { client.write(2 * round, block).check(); });
    total[2] += drive.time([&] { client.close(0).check(); });
    total[3] += drive.time([&] { client.write(2 * round + 1, block).check(); });
    total[4] += drive.time([&] { client.finish(drive.start(1)).check(); });
    client.close(0).check();
    client.reset(drive.start(1)).check();
  }
  EXPECT_NEAR(total[0] / rounds, 9.7, 1.0);
  EXPECT_NEAR(total[2] / rounds, 11.0, 1.1);
  EXPECT_NEAR(total[4] / rounds, 13.5, 1.4);
  EXPECT_NEAR((total[3] - total[1]) / rounds, 2.5, 1.0);
}

// ZRAID (ASPLOS 2025) for this and the next.
TEST(Calibration, Zn540WritesThroughAZrwaAsFastAsWithout) {
  TimedDrive drive(first_zones_of("zn540"));
  bench::BenchPlan plan{.op = BenchOp::write, .count = 3000};
  const double plain = drive.run(plan).iops();
  plan.op = BenchOp::zrwa;
  EXPECT_NEAR(drive.run(plan).iops() / plain, 1, 0.05);
}

TEST(Calibration, Pm1731aWritesAZoneSlowlyAndItsZrwaFast) {
  TimedDrive drive(first_zones_of("pm1731a"));
  const bench::BenchResult zone =
      drive.run({.op = BenchOp::write, .size = 64 * kib, .count = 100, .warm_up = 20ms});
  const double zone_speed = zone.per_second(zone.bytes) / 1e6;
  EXPECT_NEAR(zone_speed, 45, 45 * 0.05);

  host::Client& client = drive.client();
  client.open(drive.start(1), true).check();
  Buffer data(64 * kib);
  std::vector<host::Operation> writes(
      100, {.command = nvme::BlockCommand{nvme::IoOpcode::write, 1, drive.start(1), 16}.encode(),
            .data = data});
  const double taken = drive.time([&] {
    for (host::Operation& write : writes) drive.link().submit(write);
    std::array<host::Operation*, 1> done{};
    for (std::size_t left = writes.size(); left != 0;) left -= drive.link().wait(done);
  });
  EXPECT_TRUE(writes.back().completion.ok());
  EXPECT_NEAR(100 * 64 * 1024 / taken / zone_speed, 26.6, 26.6 * 0.05);
}

// eZNS (OSDI 2023), of a drive with the same geometry.
TEST(Calibration, Pm1731aReadsAsMeasured) {
  TimedDrive drive(first_zones_of("pm1731a"));
  for (const auto& [size, measured] :
       {std::pair(4, 64.0), {8, 71.0}, {16, 88.0}, {32, 163.0}, {64, 314.0}}) {
    const bench::BenchResult model =
        drive.run({.op = BenchOp::randread, .size = size * kib, .fill = 256, .count = 100});
    EXPECT_NEAR(model.latency.mean().count(), measured, measured * 0.05) << size << " KiB";
  }
}

}  // namespace
}  // namespace furrow::test
