#include "attach/target.hpp"
#include "cli/fixture.hpp"
#include "host/client.hpp"

namespace furrow::test {
namespace {

/// Each test runs on an image, and again over NVMe/TCP.
class Inject : public Cli, public testing::WithParamInterface<bool> {
 protected:
  /// Zone 0 is open with two blocks, zone 1 is full, and the rest are empty.
  void start(const std::string& flags = "") {
    create(flags);
    if (GetParam()) {
      server_.emplace(folder, "serve d.img --listen 127.0.0.1:0 --json --quiet");
      target_ = Json::parse(server_->read(true))["target"];
    }
    make_data(8 * kib);
    ok(on("write", "--zone 0 --file data"));
    ok(on("zone finish", "--zone 1"));
  }

  std::string on(const std::string& command, const std::string& words) const {
    return command + " " + target_ + " " + words;
  }
  Json inject(const std::string& words) { return json(on("inject", words)); }
  void refused(const std::string& words, int status, const std::string& message) {
    fails(on("inject", words), status, message);
  }

 private:
  std::optional<Program> server_;
  std::string target_ = "d.img";
};

INSTANTIATE_TEST_SUITE_P(, Inject, testing::Bool(),
                         [](const auto& served) { return served.param ? "Tcp" : "Image"; });

TEST_P(Inject, AZoneFailsAtOnceOrDuringItsNextSend) {
  start("--excursions");
  EXPECT_EQ(inject("excursion --zone 0")["zone"]["finished_by_controller"], true);
  EXPECT_EQ(ok(on("inject", "read-only --zone 1")), "Zone 1 is read-only.\n");
  EXPECT_EQ(inject("offline --zone 1")["zone"]["state"], "offline");
  refused("read-only --zone 1", 1, "repair");
  const Json armed = inject("offline --zone 2 --during-next-send");
  EXPECT_EQ(armed["pending"], true);
  EXPECT_EQ(armed["zone"]["state"], "empty");
  fails(on("zone open", "--zone 2"), 1, "(1/BBh)");
}

TEST_P(Inject, RecommendationsShowInTheChangedZoneListUntilItIsRead) {
  start("--reset-limits 0,0,9000");
  EXPECT_THAT(ok(on("inject", "recommend-reset --zone 1 --limit 2")),
              HasSubstr("reset-recommended (limit 2: 9000 s)"));
  EXPECT_EQ(inject("recommend-finish --zone 0")["zone"]["finish_limit"], 0);
  const Json changed = json(on("zones", "--changed --retain"));
  EXPECT_EQ(changed["overflowed"], false);
  ASSERT_EQ(changed["zones"].size(), 2);
  EXPECT_EQ(changed["zones"][1]["reset_limit"], 2);
  fails(on("zones", "--changed --count 1"), 2, "not both");
  EXPECT_EQ(json(on("zones", "--changed")), changed);
  EXPECT_EQ(ok(on("zones", "--changed")), "No zone has changed.\n");
  EXPECT_EQ(inject("withdraw --zone 1")["zone"]["reset_recommended"], false);
}

TEST_P(Inject, CapacityChangesAtTheNextReset) {
  start("--variable-capacity");
  for (const std::string size : {"0", "4k", "2M", "16T"}) {
    refused("capacity --zone 1 --size " + size, 1, "multiple of 16 KiB");
  }
  refused("capacity --zone 1 --size 17000", 2, "multiple of the block size");
  EXPECT_EQ(inject("capacity --zone 1 --size 512k")["zone"]["capacity"], 256);
  const Json reset = json(on("zone reset", "--zone 1"));
  EXPECT_EQ(reset["capacity_changed"], true);
  EXPECT_EQ(reset["zone"]["capacity"], 128);
}

TEST_P(Inject, AWriteErrorStrikesOnceAndAReadErrorStays) {
  start();
  inject("write-error --lba 3");
  fails(on("write", "--zone 0 --file data"), 1, "Write Fault");
  EXPECT_EQ(json(on("write", "--zone 0 --data x"))["lba"], 3);
  inject("read-error --lba 1");
  fails(on("read", "--lba 1"), 1, "Unrecovered Read Error");
  fails(on("read", "--lba 0 --blocks 2"), 1, "Unrecovered Read Error");
  ok(on("read", "--lba 0"));
}

TEST_F(Cli, OnlyATransientWriteErrorInvitesARetry) {
  create("");
  fails("inject d.img read-error --lba 0 --transient", 2, "does not take --transient");
  for (const bool transient : {false, true}) {
    ok(transient ? "inject d.img write-error --lba 0 --transient"
                 : "inject d.img write-error --lba 0");
    const auto link = attach::open_target((folder / "d.img").string(), {});
    const nvme::Completion completion = link->execute(
        nvme::QueueKind::io, nvme::BlockCommand{nvme::IoOpcode::write_zeroes, 1}.encode());
    EXPECT_EQ(completion.status(), nvme::Status::write_fault);
    EXPECT_EQ((completion.status_field & nvme::Completion::do_not_retry) == 0, transient);
    link->close();
  }
}

TEST_P(Inject, APowerCutLosesOnlyWhatWasNotFlushed) {
  start();
  EXPECT_EQ(inject("power-cut --keep all")["lost_blocks"], 0);
  ok(on("write", "--zone 0 --data x --fua"));
  ok(on("write", "--zone 0 --file data"));
  EXPECT_EQ(inject("power-cut --keep none")["lost_blocks"], 2);
  const Json zone = json(on("zones", "--zone 0"))["zones"][0];
  EXPECT_EQ(zone["state"], "closed");
  EXPECT_EQ(zone["write_pointer"], 3);
  EXPECT_EQ(json(on("info", ""))["unsafe_shutdowns"], 2);
  refused("power-cut --keep most", 2, "none, some or all");
}

TEST_P(Inject, APowerCutIsRepeatedByTheSeedThatItPrints) {
  start();
  make_data(mib / 2);
  const auto cut = [&](const std::string& flags) {
    ok(on("zone reset", "--all"));
    inject("power-cut --keep all");
    for (const std::string zone : {"2", "3"}) ok(on("write", "--file data --zone " + zone));
    return inject("power-cut " + flags);
  };
  const Json first = cut("");
  EXPECT_EQ(cut("--seed " + first["seed"].dump()), first);
}

TEST_P(Inject, APowerCutLosesAResetOnlyIfItMay) {
  start();
  inject("power-cut --keep all");
  const std::string data = ok(on("read", "--zone 0"));
  ok(on("zone reset", "--zone 0"));
  EXPECT_EQ(inject("power-cut --keep none --allow undo,tear")["allow"],
            Json::array({"tear", "undo"}));
  EXPECT_EQ(ok(on("read", "--zone 0")), data);
  EXPECT_EQ(data.size(), 8 * kib);
  ok(on("zone reset", "--zone 0"));
  inject("power-cut --keep none --allow lose");
  EXPECT_EQ(json(on("zones", "--zone 0"))["zones"][0]["state"], "empty");
  refused("power-cut --allow loose", 2, "--allow: 'loose' is no liberty");
  refused("power-cut --after 0", 2, "from 1 to");
  refused("offline --zone 0 --after 1", 2, "does not take --after");
}

TEST_P(Inject, AnArmedPowerCutFailsTheCommandThatMeetsIt) {
  start();
  const int unsafe = json(on("info", ""))["unsafe_shutdowns"];
  const Json armed = inject("power-cut --after 2 --keep none");
  EXPECT_EQ(armed["after"], 2);
  EXPECT_TRUE(armed["lost_blocks"].is_null());
  ok(on("write", "--lba 2 --data x --fua"));
  fails(on("write", "--lba 3 --data x --fua"), 1, GetParam() ? "connection" : "the power was cut");
  EXPECT_EQ(json(on("zones", "--zone 0"))["zones"][0]["write_pointer"], 3);
  // One more would show that the image was not closed.
  EXPECT_EQ(json(on("info", ""))["unsafe_shutdowns"], unsafe + 1);
}

TEST_P(Inject, ARefusalGivesTheReasonAndTheWayOutAndChangesNothing) {
  start();
  const Json before = json(on("zones", ""));
  refused("recommend-reset --zone 2", 1, "only for a full zone");
  EXPECT_THAT(errors(), testing::AllOf(HasSubstr("(7/C2h)"), HasSubstr("Zone 2 is empty")));
  refused("recommend-finish --zone 1", 1, "open or closed");
  refused("withdraw --zone 0", 1, "--state attention");
  refused("excursion --zone 0", 1, "--excursions");
  refused("capacity --zone 0 --size 512k", 1, "--variable-capacity");
  refused("read-error --lba 2", 1, "write the block first");
  refused("write-error --lba 1", 1, "from a zone's write pointer");
  refused("write-error --lba 2048", 1, "last LBA is 2047");
  refused("", 2, "read-only, offline");
  refused("ofline --zone 0", 2, "did you mean offline?");
  refused("offline", 2, "needs --zone N");
  refused("offline --zone 8", 2, "from 0 to 7");
  refused("offline --zone 0 --limit 1", 2, "does not take --limit");
  refused("recommend-reset --zone 1 --limit 4", 2, "from 0 to 3");
  fails("inject offline d.img --zone 0", 2, "TARGET FAULT");
  EXPECT_EQ(json(on("zones", "")), before);
}

TEST_F(Cli, AConventionalNamespaceTakesOnlyBlockFaults) {
  ok("create d.img --conventional --size 1M");
  fails("inject d.img offline --zone 0", 1, "conventional");
  EXPECT_TRUE(json("inject d.img write-error --lba 7")["zone"].is_null());
  fails("write d.img --lba 7 --data x", 1, "Write Fault");
}

TEST_F(Cli, AChangedZoneListThatOverflowedShowsEveryZone) {
  ok("create d.img --zones 600 --zone-size 64k");
  {
    const auto link = attach::open_target((folder / "d.img").string(), {});
    host::Client client(*link);
    for (std::uint64_t zone = 0; zone < 512; ++zone) {
      ASSERT_TRUE(client.inject({.fault = nvme::Fault::read_only, .target = zone}).ok());
    }
    link->close();
  }
  const Json changed = json("zones d.img --changed");
  EXPECT_EQ(changed["overflowed"], true);
  EXPECT_EQ(changed["zones"].size(), 600);
  EXPECT_THAT(errors(), HasSubstr("all are shown"));
}

}  // namespace
}  // namespace furrow::test
