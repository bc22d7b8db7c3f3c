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

std::vector<std::string> skipped_cases(const Json& report) {
  std::vector<std::string> ids;
  for (const Json& each : report["cases"]) {
    // A plain image takes none of these.
    if (each["id"].get<std::string>().starts_with("namespaces.")) continue;
    if (each["result"] == "skipped") ids.push_back(each["id"]);
  }
  return ids;
}

TEST_F(Cli, CheckPassesInProcessAndOverTcpAndWritesJunit) {
  create("--zone-capacity 768k --max-open 3 --max-active 5 --zrwa-count 2 --max-append 64k");
  const Json local = json("check d.img --destroy-data --junit r.xml --seed 7");
  EXPECT_EQ(local["failed"], 0);
  EXPECT_THAT(skipped_cases(local),
              testing::UnorderedElementsAreArray({"report.extended.unsupported",
                                                  "extension.unsupported",
                                                  "read.data-across-zones",
                                                  "zrwa.identify.unsupported",
                                                  "zrwa.unsupported.open",
                                                  "zrwa.unsupported.set-extension",
                                                  "zrwa.unsupported.flush",
                                                  "zrwa.unsupported.explicit-flush",
                                                  "zrwa.release.excursion",
                                                  "zrwa.data-kept.excursion",
                                                  "attention.finished-by-controller",
                                                  "event.excursion",
                                                  "excursion.finishes",
                                                  "excursion.flushes-zrwa",
                                                  "excursion.cleared-by-reset",
                                                  "changed.overflow",
                                                  "capacity.change-reported",
                                                  "capacity.only-on-reset",
                                                  "capacity.new-one-binds",
                                                  "sanitize.reserved-action",
                                                  "sanitize.exit-without-failure",
                                                  "sanitize.completes",
                                                  "sanitize.zones",
                                                  "sanitize.data",
                                                  "sanitize.written-again",
                                                  "sanitize.no-deallocate"}));
  EXPECT_EQ(local["cases"].size(), json("check --list")["cases"].size());
  EXPECT_THAT(contents(folder / "r.xml"), HasSubstr("name=\"zrwa.append\""));

  Program server(folder, "serve d.img --listen 127.0.0.1:0 --json --quiet");
  const std::string target = Json::parse(server.read(true))["target"];
  const Json remote = json("check " + target + " --destroy-data");
  EXPECT_EQ(remote["failed"], 0);
  EXPECT_EQ(remote["passed"], local["passed"]);
  EXPECT_EQ(skipped_cases(remote), skipped_cases(local));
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
