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
  EXPECT_NEAR(iops("--zones 14 --host-cores 10") / iops("--zones 10"), 1, 0.05);
  EXPECT_GT(iops("--zones 14") / iops("--zones 10"), 1.2);
}

TEST_F(Cli, BenchReportsABackgroundLoadBesideItsOwn) {
  ok("create wd.img --profile zn540 --zones 4 --zone-size 64M --zone-capacity 64M --max-open 3 "
     "--max-active 3 --zrwa-count 0");
  const std::string reads = "bench wd.img --op randread --fill 4096 --timing ";
  const Json alone = json(reads + "--seconds 0.05");
  EXPECT_FALSE(alone.contains("background"));

  // Three zones last for three periods, so this takes two rounds.
  const Json paced = json(reads + "--background finish --pace 10 --seconds 0.55");
  EXPECT_EQ(paced["background"]["commands"], 6);
  EXPECT_NEAR(paced["background"]["iops"].get<double>(), 10, 0.1);
  EXPECT_NEAR(paced["background"]["mean_us"].get<double>(), 56'000, 6000);
  const Json busy = json(reads + "--background finish --seconds 0.1");
  EXPECT_LT(busy["iops"].get<double>(), 0.8 * paced["iops"].get<double>());
  EXPECT_LT(paced["iops"].get<double>(), 0.8 * alone["iops"].get<double>());

  EXPECT_THAT(ok("bench wd.img --op append --background reset --background-fill 7 --count 500"),
              testing::HasSubstr("beside reset of 7 blocks, back to back"));
  fails(reads + "--pace 1", 2, "--pace is for --background");
  fails(reads + "--background write", 2, "is not reset or finish");
  fails(reads + "--background reset --pace nan", 2, "is not a number from");
  fails(reads + "--background reset --background-fill 99999", 2, "must be at most 16384");
  fails(reads + "--background reset --zones 4", 2, "needs a zone that the run does not use");
  fails("bench wd.img --op write --zones 3 --background reset", 2, "needs one of the 3 zones");
  fails("bench wd.img --op read --written --background reset", 2, "not with --written");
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
