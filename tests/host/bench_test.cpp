#include "bench/bench.hpp"

#include <gmock/gmock.h>

#include <set>

#include "attach/target.hpp"
#include "frontend/tcp/server.hpp"
#include "host/wrapped_link.hpp"
#include "support/test_drive.hpp"

namespace furrow::test {
namespace {

using namespace std::chrono_literals;
using bench::BenchOp;
using bench::BenchPlan;
using nvme::ZoneState;
using small::capacity;
using testing::HasSubstr;
using testing::ThrowsMessage;

constexpr std::uint64_t block = small::block_bytes;

/// Notes the commands, hands them back one by one, and moves the virtual clock for each.
struct Watched : host::WrappedLink {
  using WrappedLink::WrappedLink;

  void start(std::span<host::Operation* const> operations) override {
    for (const host::Operation* operation : operations) commands.push_back(operation->command);
    outstanding += operations.size();
    most_outstanding = std::max(most_outstanding, outstanding);
    std::vector order(operations.begin(), operations.end());
    if (reverses) std::ranges::reverse(order);
    WrappedLink::start(order);
  }

  std::size_t collect(std::span<host::Operation*> done, Duration patience) override {
    const std::size_t count = WrappedLink::collect(done.first(1), patience);
    outstanding -= count;
    clock().skip_to(clock().now() + 10us);
    return count;
  }

  std::vector<nvme::Command> commands;
  std::size_t outstanding = 0;
  std::size_t most_outstanding = 0;
  bool reverses = false;
};

struct Bench : testing::Test {
  explicit Bench(const profile::Profile& profile = small_profile()) : drive(profile) {}

  bench::BenchResult run(const BenchPlan& plan) {
    link.commands.clear();
    return bench::run_bench(client, plan);
  }
  nvme::ZoneDescriptor zone(nvme::ZoneIndex index) {
    return client.zone(small::start(index)).check();
  }
  std::uint64_t held(nvme::ZoneIndex index) {
    return zone(index).write_pointer - small::start(index);
  }
  std::vector<nvme::Lba> lbas(nvme::IoOpcode opcode) const {
    std::vector<nvme::Lba> found;
    for (const nvme::Command& command : link.commands) {
      if (command.is(opcode)) found.push_back(nvme::BlockCommand::decode(command).lba);
    }
    return found;
  }

  TestDrive drive;
  Watched link{drive.link()};
  host::Client client{link};
};

struct ConventionalBench : Bench {
  ConventionalBench() : Bench(conventional_profile()) {}
};

TEST_F(Bench, KeepsTheDepthInEachZone) {
  const auto result = run({.op = BenchOp::append, .depth = 4, .zones = 3, .count = 60});
  EXPECT_EQ(result.latency.count(), 60);
  EXPECT_EQ(link.most_outstanding, 12);
  for (const nvme::ZoneIndex index : {0, 1, 2}) EXPECT_EQ(held(index), 20);
  EXPECT_EQ(held(3), 0);
}

TEST_F(Bench, ResetsAndRefillsFullZones) {
  for (const BenchOp op : {BenchOp::write, BenchOp::append, BenchOp::zrwa}) {
    // Ten commands fill a zone, the last with three blocks.
    const auto result = run({.op = op, .size = 5 * block, .depth = 3, .count = 23});
    EXPECT_EQ(result.resets, 2);
    EXPECT_EQ(result.bytes, (2 * capacity + 15) * block);
    EXPECT_EQ(held(0), op == BenchOp::zrwa ? 8 : 15);
  }
}

TEST_F(Bench, GoesThroughTheSpanBeforeItResets) {
  for (const BenchOp op : {BenchOp::write, BenchOp::zrwa}) {
    EXPECT_EQ(run({.op = op, .span = 4, .count = 3 * capacity + 1}).resets, 0);
    EXPECT_EQ(zone(2).state(), ZoneState::full);
    EXPECT_EQ(run({.op = op, .span = 4, .count = 4 * capacity + 1}).resets, 1);
  }
}

TEST_F(Bench, PassesOverFailedZones) {
  client.inject({.fault = nvme::Fault::offline, .target = 0}).check();
  run({.count = 5});
  EXPECT_EQ(held(1), 5);
}

TEST_F(Bench, ReadsOnlyWhatItWroteAndRepeatsWithItsSeed) {
  BenchPlan plan{.op = BenchOp::randread, .zones = 8, .fill = 3, .count = 800};
  run(plan);
  const auto reads = lbas(nvme::IoOpcode::read);
  EXPECT_EQ(std::set(reads.begin(), reads.end()).size(), 24);
  for (const nvme::Lba lba : reads) EXPECT_LT(lba % small::zone_size, 3);
  run(plan);
  EXPECT_EQ(lbas(nvme::IoOpcode::read), reads);
  plan.seed = 2;
  run(plan);
  EXPECT_NE(lbas(nvme::IoOpcode::read), reads);
}

TEST_F(Bench, LeavesWrittenDataAlone) {
  client.write(0, pattern(2 * block, 7)).check();
  run({.op = BenchOp::read, .written = true, .count = 5});
  EXPECT_THAT(lbas(nvme::IoOpcode::read), testing::ElementsAre(0, 1, 0, 1, 0));
  EXPECT_EQ(held(0), 2);
  EXPECT_TRUE(client.compare(0, pattern(2 * block, 7)).ok());
}

TEST_F(Bench, FillsBeforeEachResetOrFinishWithoutMeasuringIt) {
  for (const BenchOp op : {BenchOp::reset, BenchOp::finish}) {
    const auto result = run({.op = op, .fill = 7, .count = 4});
    EXPECT_EQ(lbas(nvme::IoOpcode::write).size(), 4);
    EXPECT_EQ(result.fill, 7);
    EXPECT_EQ(result.elapsed, 4 * result.latency.max());
    EXPECT_EQ(zone(0).state(), op == BenchOp::reset ? ZoneState::empty : ZoneState::full);
  }
}

TEST_F(Bench, StopsAtTheDurationOnTheLinksClock) {
  EXPECT_EQ(run({.count = 1000, .duration = 200us}).latency.count(), 20);
}

TEST_F(Bench, DrainsAndReportsWritesThatWereReordered) {
  link.reverses = true;
  EXPECT_THAT([&] { run({.depth = 4, .count = 9}); },
              ThrowsMessage<bench::BenchError>(HasSubstr("Zone Invalid Write")));
  EXPECT_EQ(link.outstanding, 0);
}

TEST_F(Bench, RefusesABadPlanBeforeItErasesAnything) {
  client.write(0, pattern(block, 1)).check();
  const std::vector<std::pair<BenchPlan, std::string>> plans = {
      {{}, "needs --count"},
      {{.depth = 0, .count = 1}, "--depth times --zones"},
      {{.size = 100, .count = 1}, "multiple of 4 KiB"},
      {{.size = 49 * block, .count = 1}, "more than the 48 blocks"},
      {{.op = BenchOp::append, .size = 17 * block, .count = 1}, "up to 64 KiB"},
      {{.op = BenchOp::zrwa, .size = 9 * block, .count = 1}, "up to 32 KiB"},
      {{.op = BenchOp::zrwa, .zones = 3, .count = 1}, "2 zones with a ZRWA"},
      {{.zones = 4, .count = 1}, "3 open zones"},
      {{.span = 13, .count = 1}, "has 12 zones"},
      {{.fill = 1, .count = 1}, "--fill is for"},
      {{.written = true, .count = 1}, "--written is for"},
      {{.op = BenchOp::read, .zones = 2, .written = true, .count = 1}, "a zone is empty"},
      {{.op = BenchOp::reset, .fill = 49, .count = 1}, "at most 48"},
      {{.op = BenchOp::finish, .depth = 2, .count = 1}, "neither --size nor --depth"},
  };
  for (const auto& row : plans) {
    EXPECT_THAT([&] { run(row.first); }, ThrowsMessage<UsageError>(HasSubstr(row.second)));
  }
  EXPECT_EQ(held(0), 1);
}

TEST_F(Bench, RunsOverTcpWithAndWithoutSpinning) {
  const server::Server server(drive.subsystem(),
                              {.listen = {"127.0.0.1", 0}, .log_level = server::LogLevel::off});
  for (const Duration spin : {0us, 200us}) {
    const auto tcp = attach::open_target("tcp://" + server.endpoint().text(),
                                         {.link = {.queue_depth = 4, .spin = spin}});
    host::Client remote(*tcp);
    EXPECT_EQ(bench::run_bench(remote, {.size = 16 * block, .depth = 7, .count = 100}).resets, 33);
    EXPECT_EQ(held(0), 16);
  }
}

TEST_F(ConventionalBench, WritesInOrderAndWrapsAround) {
  EXPECT_EQ(run({.size = mib, .zones = 2, .count = 6}).resets, 0);
  EXPECT_THAT(lbas(nvme::IoOpcode::write), testing::ElementsAre(0, 512, 256, 768, 0, 512));
  EXPECT_THROW(run({.op = BenchOp::append, .count = 1}), UsageError);
}

TEST(Histogram, GivesPercentilesToOnePercentAtEveryScale) {
  EXPECT_EQ(bench::Histogram().percentile(50), 0ns);
  for (const Duration unit : std::array<Duration, 4>{1ns, 1us, 7ms, 100h}) {
    bench::Histogram histogram;
    for (int step = 1; step <= 1000; ++step) histogram.add(step * unit);
    EXPECT_EQ(histogram.min(), unit);
    EXPECT_EQ(histogram.percentile(100), 1000 * unit);
    EXPECT_NEAR(histogram.mean() / unit, 500.5, 1e-6);
    for (const int percent : {1, 50, 99}) {
      const Duration exact = 10 * percent * unit;
      EXPECT_GE(histogram.percentile(percent), exact);
      EXPECT_LE(histogram.percentile(percent), exact + exact / 100);
    }
  }
}

}  // namespace
}  // namespace furrow::test
