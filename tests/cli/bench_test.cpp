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

TEST_F(Cli, BenchRefusesWrongUsage) {
  fails("bench memory --op trim", 2, "is not one of write, append");
  fails("bench memory --op write --seconds nan", 2, "--seconds");
  fails("bench memory --op write --digests", 2, "tcp://");
  fails("bench /dev/ng-absent --op write", 2, "--destroy-data");
}

}  // namespace
}  // namespace furrow::test
