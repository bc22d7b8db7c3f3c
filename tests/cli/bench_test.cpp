#include "cli/fixture.hpp"

namespace furrow::test {
namespace {

TEST_F(Cli, BenchCountsWhatItDid) {
  create();
  const Json result = json("bench d.img --op append --size 8k --depth 4 --count 130");
  EXPECT_EQ(result["commands"], 130);
  EXPECT_EQ(result["bytes"], 130 * 8192);
  EXPECT_EQ(result["resets"], 1);
  for (const char* key : {"iops", "mean_us", "p99_us"}) EXPECT_TRUE(result[key].is_number()) << key;
  EXPECT_EQ(ok("read d.img --zone 0").size(), 2 * 8192);
}

TEST_F(Cli, BenchMakesADriveInMemory) {
  EXPECT_THAT(ok("bench memory --op zrwa --count 9"), HasSubstr("9 commands"));
  EXPECT_EQ(json("bench memory:zn540 --op finish --count 2")["commands"], 2);
  ok("create memory");
  fails("bench memory --op write", 2, "./memory");
}

TEST_F(Cli, BenchRunsAnImageInVirtualTime) {
  create("--timing-jitter 0 --timing-link-speed 4096 --timing-link-us 5 --timing-append-us 4");
  const Json result = json("bench d.img --op append --timing --count 9 --warm-up 0.001");
  EXPECT_EQ(result["commands"], 9);
  EXPECT_EQ(result["mean_us"], 4 + 1 + 5);
}

TEST_F(Cli, BenchDrivesAsManyZonesAsTheHostHasCores) {
  const auto iops = [&](const std::string& flags) {
    return json("bench memory:zn540 --op randread --fill 4096 --timing --seconds 0.02 " +
                flags)["iops"]
        .get<double>();
  };
  EXPECT_NEAR(iops("--zones 14") / iops("--zones 10"), 1, 0.05);
  EXPECT_GT(iops("--zones 14 --host-cores 0") / iops("--zones 10"), 1.2);
}

TEST_F(Cli, AServedDriveIsTimedOnlyOnRequest) {
  create();
  const std::string serve = "serve d.img --listen 127.0.0.1:0 --json --quiet";
  Program plain(folder, serve);
  std::string target = Json::parse(plain.read(true))["target"];
  fails("bench " + target + " --op write --timing", 1, "'furrow serve' with --timing");
  EXPECT_EQ(plain.stop(SIGINT), 0);

  Program timed(folder, serve + " --timing --trace t.jsonl 2>log");
  target = Json::parse(timed.read(true))["target"];
  ok("write " + target + " --zone 0 --data hello --fua");
  EXPECT_THAT(ok("read " + target + " --zone 0"), testing::StartsWith("hello"));
  fails("write " + target + " --lba 9 --data x", 1, "Zone Invalid Write");
  EXPECT_GE(json("stats " + target)["timing"]["paced_completions"], 3);
  EXPECT_EQ(timed.stop(SIGINT), 0);
}

TEST_F(Cli, TimingSettingsAreChecked) {
  fails("create t.img --timing-dies-per-zone 5", 2, "must divide --timing-dies (32)");
  fails("create t.img --timing-write-us 0", 2, "--timing-write-us 0: must be from 0.01");
  fails("create t.img --timing-buffer 4k", 2, "must be from 32 KiB");
  fails("bench memory --op write --host-cores 2", 2, "is for --timing");
}

TEST_F(Cli, BenchRefusesWrongUsage) {
  fails("bench memory --op trim", 2, "is not one of write, append");
  fails("bench memory --op write --seconds nan", 2, "--seconds");
  fails("bench memory --op write --digests", 2, "tcp://");
  fails("bench /dev/ng-absent --op write", 2, "--destroy-data");
}

}  // namespace
}  // namespace furrow::test
