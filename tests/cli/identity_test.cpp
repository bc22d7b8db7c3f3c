// What lets a host tell served drives apart.

#include <fmt/core.h>

#include "attach/target.hpp"
#include "base/text.hpp"
#include "cli/fixture.hpp"
#include "host/client.hpp"

namespace furrow::test {
namespace {

using testing::Not;

class Identity : public Cli {
 protected:
  static constexpr const char* serve = "serve --listen 127.0.0.1:0 --json --quiet ";

  /// What a host finds in a server that is then ended by `signal`.
  host::Identity served(const std::string& words, int signal = SIGTERM) {
    Program server(folder, serve + words + " 2>log");
    const auto link =
        attach::open_target(Json::parse(server.read(true))["target"].get<std::string>());
    const host::Identity identity = host::Client(*link).identity();
    server.stop(signal);
    return identity;
  }

  std::pair<int, int> cmic_and_nmic(const std::string& words) {
    const host::Identity identity = served(words);
    return {identity.controller.cmic, identity.name_space.nmic};
  }

  void copy_image() { std::filesystem::copy_file(folder / "d.img", folder / "copy.img"); }
};

TEST_F(Identity, ServeOverridesMultipathForOneRun) {
  create();
  EXPECT_EQ(cmic_and_nmic("d.img --multipath"), std::pair(2, 1));
  EXPECT_EQ(cmic_and_nmic("d.img"), std::pair(0, 0));
  create("--multipath");
  EXPECT_EQ(cmic_and_nmic("d.img --no-multipath"), std::pair(0, 0));
  EXPECT_EQ(cmic_and_nmic("d.img"), std::pair(2, 1));
  fails("serve d.img --listen 127.0.0.1:0 --multipath --no-multipath", 2, "--no-multipath");
}

TEST_F(Identity, ACopyKeepsItsNewIdentityThroughAKill) {
  create();
  ok("write d.img --zone 0 --data kept");
  copy_image();
  fails("serve d.img copy.img --listen 127.0.0.1:0", 2, "--new-identity");

  const host::Identity original = served("d.img");
  const host::Identity renewed = served("copy.img --new-identity", SIGKILL);
  EXPECT_NE(renewed.uuid, original.uuid);
  EXPECT_NE(renewed.name_space.nguid, original.name_space.nguid);
  EXPECT_NE(field_text(renewed.controller.sn), field_text(original.controller.sn));
  EXPECT_EQ(json("verify copy.img")["uuid"], format_uuid(*renewed.uuid));
  EXPECT_THAT(ok("read copy.img --zone 0"), testing::StartsWith("kept"));

  ok("inject copy.img power-cut");
  ok("format copy.img --destroy-data");
  const host::Identity later = served("copy.img d.img");
  EXPECT_EQ(later.uuid, renewed.uuid);
  EXPECT_EQ(later.name_space.nguid, renewed.name_space.nguid);
  EXPECT_EQ(field_text(later.controller.sn), field_text(renewed.controller.sn));
}

constexpr const char* given_uuid = "1b4e28ba-2fa1-41d2-883f-0016d3cca427";

TEST_F(Identity, IsAsGivenAndTheDriveIsStillAFurrow) {
  create(R"(--serial 12345678901234567890 --model '<b>"M" \ $(x)' --uuid )" +
         std::string(given_uuid));
  ok("format d.img --block-size 512 --destroy-data");
  const Json info = json("info d.img");
  EXPECT_EQ(info["uuid"], given_uuid);
  EXPECT_EQ(info["serial"], "12345678901234567890");
  EXPECT_EQ(info["model"], R"(<b>"M" \ $(x))");
  ok("inject d.img offline --zone 1");
  ok("stats d.img");
}

TEST_F(Identity, ShowsInSysfsUnderRun) {
  EXPECT_EQ(ok("run --serial S1 --model 'M 1' --uuid " + std::string(given_uuid) +
               " -- bash -c 'cat /sys/block/nvme99n1/{uuid,device/serial,device/model}'"),
            fmt::format("{}\n{:<20}\n{:<40}\n", given_uuid, "S1", "M 1"));
}

TEST_F(Identity, ANewOneReplacesAGivenUuidAndSerialButNotTheModel) {
  create("--serial S1 --model M1 --uuid " + std::string(given_uuid));
  served("d.img --new-identity");
  const Json info = json("info d.img");
  EXPECT_NE(info["uuid"], given_uuid);
  EXPECT_THAT(info["serial"], testing::StartsWith(info["uuid"].get<std::string>().substr(0, 8)));
  EXPECT_EQ(info["model"], "M1");
}

TEST_F(Identity, OfSeveralImagesIsTheFirsts) {
  create("--serial S1 --model M1");
  ok("create plain.img --zones 1");
  ok("create other.img --zones 1 --serial S2");
  EXPECT_EQ(field_text(served("d.img plain.img").controller.mn), "M1");
  EXPECT_THAT(contents(folder / "log"), Not(HasSubstr("--serial")));
  EXPECT_EQ(field_text(served("d.img other.img").controller.sn), "S1");
  EXPECT_THAT(contents(folder / "log"), HasSubstr("image 2 has a --serial"));
}

TEST_F(Identity, AServerWhoseNameIsTakenPointsToNqn) {
  // Other tests serve under the default name meanwhile.
  const std::string name = " --nqn nqn.2026-01.test:" + format_uuid(random_uuid());
  const auto log_of = [&](const std::string& words) {
    served(words);
    return contents(folder / "log");
  };
  for (const std::string image : {"a.img", "b.img", "c.img"}) ok("create --zones 1 " + image);

  Program first(folder, serve + ("a.img 2>first" + name));
  first.read(true);
  EXPECT_THAT(contents(folder / "first"), Not(HasSubstr("--nqn")));
  EXPECT_THAT(log_of("c.img" + name), HasSubstr("--nqn"));
  EXPECT_THAT(log_of("c.img" + name + "-other"), Not(HasSubstr("--nqn")));

  Program second(folder, serve + ("b.img 2>second" + name));
  second.read(true);
  first.stop(SIGKILL);
  EXPECT_THAT(log_of("c.img" + name), HasSubstr("--nqn"));
  second.stop(SIGKILL);
  EXPECT_THAT(log_of("c.img" + name), Not(HasSubstr("--nqn")));
}

}  // namespace
}  // namespace furrow::test
