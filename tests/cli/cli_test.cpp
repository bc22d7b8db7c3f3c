#include "cli/fixture.hpp"

namespace furrow::test {
namespace {

TEST_F(Cli, TheFirstMinuteWorksWithoutAKernel) {
  EXPECT_THAT(ok("create d.img"), HasSubstr("128 zones of 64 MiB"));
  EXPECT_EQ(ok("append d.img --zone 1 --data hello"),
            "Appended 1 block at LBA 16384, padded with 4091 zero bytes.\n");
  EXPECT_EQ(ok("read d.img --zone 1"), "hello" + std::string(4091, '\0'));
  EXPECT_THAT(ok("read d.img --zone 1 --hex"), HasSubstr("|hello...........|\n00000010"));
  EXPECT_EQ(json("read d.img --lba 0x4000 --size 2")["data"], "6865");
  EXPECT_THAT(ok("zones d.img"), HasSubstr("127 empty, 1 implicitly-opened"));
  EXPECT_THAT(ok("zone reset d.img --zone 1"), HasSubstr("Zone 1 is empty"));
  EXPECT_THAT(ok("--version"), HasSubstr("furrow 0."));
  EXPECT_THAT(ok("zone flush --help"), HasSubstr("Examples:"));
  EXPECT_EQ(ok("help zone flush"), ok("zone flush --help"));
}

TEST_F(Cli, TheExamplesOfACommandWorkInOrderOnANewDrive) {
  for (const std::string command :
       {"zone", "zone open", "zone close", "zone finish", "zone reset", "zone offline",
        "zone set-extension", "zone flush", "inject", "read", "format", "verify"}) {
    ok("create drive.img --force");
    const std::string help = ok(command + " --help");
    std::istringstream lines(help.substr(help.find("Examples:")));
    int examples = 0;
    for (std::string line; std::getline(lines, line);) {
      constexpr std::string_view prompt = "  furrow ";
      if (!line.starts_with(prompt) || line.find("tcp://") != std::string::npos) continue;
      ok(line.substr(prompt.size()));
      ++examples;
    }
    EXPECT_GT(examples, 0) << command;
  }
}

TEST_F(Cli, FlagsOverAProfileReachTheDrive) {
  std::ofstream(folder / "p.toml") << "[zones]\nmax_active = 5\nread_across_zones = true\n";
  create("--profile p.toml --no-read-across-zones --no-explicit-flush --reset-limits 1,2,3,4");
  const Json info = json("info d.img");
  const Json expected = Json::parse(R"({"zones": 8, "zone_size": 1048576, "max_open": 5,
      "read_across_zones": false, "explicit_flush": false, "reset_limits": [1, 2, 3, 4]})");
  for (const auto& item : expected.items()) EXPECT_EQ(info.at(item.key()), item.value());
}

TEST_F(Cli, AZrwaIsOverwrittenAndFlushedAcrossCommands) {
  create();
  EXPECT_EQ(json("zone open d.img --zone 0 --zrwa")["zone"]["zrwa"], true);
  ok("write d.img --lba 2 --data old");
  ok("write d.img --lba 2 --data new --fua");
  fails("zone flush d.img --lba 2", 1, "multiple of 4 blocks");
  const Json zone = json("zone flush d.img --lba 3")["zone"];
  EXPECT_EQ(zone["write_pointer"], 4);
  EXPECT_EQ(zone["state"], "explicitly-opened");
  EXPECT_EQ(ok("read d.img --lba 2 --size 3"), "new");
}

TEST_F(Cli, ZonesAreFilteredAndShowTheirExtensions) {
  create();
  ok("zone set-extension d.img --zone 3 --data hi");
  const Json zones = json("zones d.img --state Closed --extensions")["zones"];
  ASSERT_EQ(zones.size(), 1);
  EXPECT_EQ(zones[0]["zone"], 3);
  EXPECT_EQ(zones[0]["extension"], "6869" + std::string(124, '0'));
  ok("zone finish d.img --all");
  EXPECT_EQ(json("zones d.img --zone 3")["zones"][0]["state"], "full");
  EXPECT_TRUE(json("zones d.img --zone 2 --state full")["zones"].empty());
}

TEST_F(Cli, LongTransfersAreSplitInEveryBlockFormat) {
  const std::string data = make_data(100'000);
  for (const std::string format : {"", "--block-size 512", "--metadata-size 16", "--protection 1",
                                   "--protection 2 --metadata-size 64", "--protection 3"}) {
    create("--max-transfer 16k " + format);
    ok("write d.img --zone 1 --file data");
    const std::string lba = json("append d.img --zone 1 <data")["lba"].dump();
    EXPECT_TRUE(ok("read d.img --zone 1 --size 100000") == data) << format;
    ok("read d.img --size 100000 --output copy --lba " + lba);
    EXPECT_TRUE(contents(folder / "copy") == data) << format;
  }
}

TEST_F(Cli, CreateWarnsOfLinuxAndKeepsAnExistingFile) {
  EXPECT_EQ(json("create d.img --zone-size 96M --excursions")["warnings"].size(), 2);
  EXPECT_THAT(errors(), HasSubstr("no block device"));
  const Json advice = json("create h.img --profile hostile")["warnings"];
  std::string flags;
  for (const std::string warning : advice) flags += " " + warning.substr(warning.find("--"));
  EXPECT_TRUE(json("create h.img --force --profile hostile" + flags)["warnings"].empty());
  const std::string data = make_data(100);
  fails("create data", 1, "--force");
  fails("create data --force --zones 0", 2, "--zones");
  EXPECT_EQ(contents(folder / "data"), data);
}

TEST_F(Cli, WrongUsageExitsWithTwoAndSaysWhy) {
  create();
  fails("", 2, "Subcommands");
  fails("craete x.img", 2, "did you mean create?");
  fails("create x.img --zone-sise 1M", 2, "did you mean --zone-size?");
  fails("create x.img --profile absent.toml", 2, "absent.toml");
  fails("create x.img --profile /dev/null", 2, "holds no settings");
  fails("info", 2, "TARGET");
  fails("info 127.0.0.1:0", 2, "write tcp://127.0.0.1:0");
  fails("zones d.img --state ajar", 2, "implicitly-opened");
  fails("zone reset d.img", 2, "--zone or --all");
  fails("zone reset d.img --zone 1 --zone 2", 2, "--zone");
  fails("zone reset d.img --zone 8", 2, "from 0 to 7");
  fails("write d.img --zone 0", 2, "empty");
  fails("read d.img --lba 0 --output d.img", 2, "the drive itself");
  fails("serve d.img --listen 127.0.0.1:0 --nqn drive", 2, "not an NQN");
}

TEST_F(Cli, AFailureExitsWithOneAndNamesTheStatus) {
  create();
  fails("write d.img --lba 5 --data x", 1, "Zone Invalid Write (1/BCh)");
  EXPECT_THAT(errors(), HasSubstr("write pointer at LBA 0"));
  fails("info absent.img", 1, "absent.img");
  fails("read d.img --lba 0 >/dev/full", 1, "standard output");
  make_data(mib + 1);
  fails("write d.img --zone 2 --file data", 1, "longer than zone 2");
  EXPECT_EQ(json("zones d.img --zone 3")["zones"][0]["state"], "empty");
}

TEST_F(Cli, AReaderThatLeavesEarlyIsNoFailure) {
  create();
  Program program(folder, "read d.img --lba 0 --size 8M");
  program.stop_reading();
  EXPECT_EQ(program.wait(), 0);
}

TEST_F(Cli, ServeMakesAnImageAndKeepsItsDataWhateverEndsIt) {
  std::uint64_t blocks = 0;
  for (const int signal : {SIGINT, SIGKILL, SIGTERM}) {
    Program server(folder, "serve --listen 127.0.0.1:0 --json --quiet");
    const Json serving = Json::parse(server.read(true));
    EXPECT_THAT(serving["connect"].get<std::string>(), HasSubstr("-s " + serving["port"].dump()));
    const std::string target = serving["target"];
    EXPECT_EQ(json("append " + target + " --zone 0 --data x")["lba"], blocks++);
    EXPECT_EQ(json("zones " + target + " --zone 0")["zones"][0]["state"], "implicitly-opened");
    fails("info furrow.img", 1, "furrow.img");
    EXPECT_EQ(server.stop(signal), signal == SIGKILL ? -1 : 0);
  }
  EXPECT_EQ(json("zones furrow.img --zone 0")["zones"][0]["write_pointer"], blocks);
}

TEST_F(Cli, ServeNumbersItsImagesAndAdmitsOnlyAllowedHosts) {
  create();
  ok("create plain.img --conventional --size 4M");
  const std::string host = "nqn.2026-01.com.example:a";
  Program server(folder, "serve d.img --listen 127.0.0.1:0 --json --no-inject --allow-host " +
                             host + " plain.img 2>log");
  const std::string target = Json::parse(server.read(true))["target"];
  const Json info = json("info " + target + " --nsid 2 --host-nqn " + host);
  EXPECT_EQ(info["zoned"], false);
  EXPECT_EQ(info["injection"], false);
  fails("info " + target, 1, "host");
  fails("inject " + target + " offline --zone 0 --host-nqn " + host, 1, "without --no-inject");
  fails("zones " + target + " --nsid 2 --host-nqn " + host, 1, "conventional");
}

TEST_F(Cli, APrintedProfileMakesTheSameDriveAsItsName) {
  const Json profiles = json("profiles")["profiles"];
  ASSERT_GE(profiles.size(), 4);
  for (const Json& listed : profiles) {
    const std::string name = listed["name"];
    ok("profiles " + name + " >p.toml");
    EXPECT_EQ(json("profiles " + name)["toml"], contents(folder / "p.toml"));
    EXPECT_THAT(contents(folder / "p.toml"), testing::EndsWith("\n\n" + ok("profiles p.toml")));
    const Json made = json("create d.img --force --zones 400 --profile " + name);
    EXPECT_EQ(made["zone_capacity"], listed["zone_capacity"]);
    EXPECT_EQ(json("create d.img --force --zones 400 --profile p.toml"), made);
  }
  fails("profiles ZN450", 2, "did you mean zn540?");
  fails("create x.img --profile hostle", 2, "did you mean hostile?");
}

TEST_F(Cli, FormatErasesOnlyWhenToldToAndKeepsWhatIsNotGiven) {
  create();
  ok("append d.img --zone 0 --data x");
  fails("format d.img", 2, "--destroy-data");
  fails("format d.img --destroy-data --block-size 1k", 1, "it has 4096+0, 512+0");
  fails("format d.img --destroy-data --protection 1 --metadata-size 0", 2, "at least 8");
  EXPECT_EQ(ok("read d.img --lba 0 --size 1"), "x");
  ok("format d.img --destroy-data --protection 2");
  EXPECT_EQ(json("zones d.img --zone 0")["zones"][0]["state"], "empty");
  EXPECT_EQ(json("format d.img --destroy-data --block-size 512"),
            Json::parse(R"({"nsid": 1, "blocks": 16384, "block_size": 512, "metadata_size": 8,
                            "protection": 2})"));
  EXPECT_EQ(json("format d.img --destroy-data --metadata-size 0")["protection"], 0);
}

}  // namespace
}  // namespace furrow::test
