#include "cli/fixture.hpp"

namespace furrow::test {
namespace {

TEST_F(Cli, CheckKeepsTheDataUnlessToldOtherwise) {
  create();
  ok("append d.img --zone 0 --data precious");
  const Json gentle = json("check d.img");
  EXPECT_THAT(errors(), HasSubstr("only the read-only cases ran"));
  EXPECT_GT(gentle["passed"], 10);
  EXPECT_GT(gentle["skipped"], 100);
  EXPECT_EQ(json("check d.img --destroy-data --zones 1-7")["failed"], 0);
  EXPECT_THAT(ok("read d.img --zone 0"), testing::StartsWith("precious"));
}

TEST_F(Cli, CheckPassesInProcessAndOverTcpAndWritesJunit) {
  create();
  const Json local = json("check d.img --destroy-data --junit r.xml --seed 7");
  EXPECT_EQ(local["failed"], 0);
  EXPECT_GT(local["passed"], 150);
  EXPECT_EQ(local["cases"].size(), json("check --list")["cases"].size());
  EXPECT_THAT(contents(folder / "r.xml"), HasSubstr("name=\"zrwa.append\""));

  Program server(folder, "serve d.img --listen 127.0.0.1:0 --json --quiet");
  const std::string target = Json::parse(server.read(true))["target"];
  const Json remote = json("check " + target + " --destroy-data");
  EXPECT_EQ(remote["failed"], 0);
  EXPECT_EQ(remote["passed"], local["passed"]);
}

TEST_F(Cli, CheckNamesWhatIsWrongWithItsFlags) {
  create();
  EXPECT_EQ(json("check --list --filter 'zrwa.appen[d]'")["cases"].size(), 1);
  fails("check", 2, "give the TARGET");
  fails("check d.img --filter nonsense", 2, "matches no case");
  fails("check d.img --zones 5", 2, "FIRST-LAST");
  fails("check d.img --zones 4-8", 2, "0-7");
  fails("check d.img --junit absent/r.xml", 1, "cannot write --junit");
  ok("create c.img --conventional --size 1M");
  fails("check c.img", 1, "not zoned");
}

TEST_F(Cli, RepairMakesAFailedZoneAsNew) {
  create();
  ok("inject d.img write-error --lba 256");
  ok("inject d.img offline --zone 1");
  EXPECT_EQ(json("inject d.img repair --zone 1")["zone"]["state"], "empty");
  ok("append d.img --zone 1 --data alive");
}

}  // namespace
}  // namespace furrow::test
