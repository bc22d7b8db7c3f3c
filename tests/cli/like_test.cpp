#include "cli/fixture.hpp"

namespace furrow::test {
namespace {

using testing::Not;

class Like : public Cli {
 protected:
  Json geometry(const std::string& target) {
    Json info = json("info " + target);
    for (const char* key : {"uuid", "serial", "model", "nsid", "namespaces"}) info.erase(key);
    return info;
  }
};

TEST_F(Like, CopiesAnImageWithoutChangingAByteOfIt) {
  create("--zone-capacity 768k --max-open 3 --serial S1 --model M1");
  ok("format d.img --block-size 512 --destroy-data");
  const Json original = geometry("d.img");
  ok("zone open d.img --zone 1");
  const std::string before = contents(folder / "d.img");
  const auto written = std::filesystem::last_write_time(folder / "d.img");

  EXPECT_THAT(json("create copy.img --like d.img")["differences"].dump(), HasSubstr("timing"));
  EXPECT_THAT(ok("create copy.img --like d.img --force"), HasSubstr("not learnt: timing"));
  fails("create ./d.img --like d.img --force", 2, "would replace");
  EXPECT_TRUE(contents(folder / "d.img") == before);
  EXPECT_EQ(std::filesystem::last_write_time(folder / "d.img"), written);

  EXPECT_EQ(geometry("copy.img"), original);
  for (const char* key : {"uuid", "serial", "model"}) {
    EXPECT_NE(json("info copy.img")[key], json("info d.img")[key]);
  }
}

TEST_F(Like, CopiesOneNamespaceOfAServedDrive) {
  create();
  ok("create c.img --conventional --size 3M --metadata-size 16");
  const Json original = geometry("c.img");
  Program server(folder, "serve d.img c.img --listen 127.0.0.1:0 --json --quiet 2>log");
  const std::string target = Json::parse(server.read(true))["target"];
  ok("create copy.img --nsid 2 --like " + target);
  EXPECT_EQ(geometry("copy.img"), original);
  fails("create other.img --nsid 3 --like " + target, 1, "no namespace 3");
  EXPECT_FALSE(std::filesystem::exists(folder / "other.img"));
  fails("create other.img --nsid 2", 2, "--like");
}

TEST_F(Like, FlagsOverrideItAndItOverridesAProfile) {
  create();
  const Json made = json("create copy.img --profile zn540 --like d.img --zone-size 2M --size 32M");
  EXPECT_EQ(made["zones"], 16);
  EXPECT_EQ(made["zone_capacity"], 2 << 20);
  EXPECT_EQ(json("info copy.img")["max_active"], 8);
  fails("create other.img --like d.img --max-active 2", 2, "like d.img: --max-open 8");
}

TEST_F(Like, APrintedProfileMakesTheSameDriveWithAnIdentityOfItsOwn) {
  create("--max-append 64k --uuid 1b4e28ba-2fa1-41d2-883f-0016d3cca427 --serial S1");
  ok("profiles --like d.img >p.toml");
  EXPECT_THAT(contents(folder / "p.toml"), HasSubstr("# - not learnt: timing"));
  EXPECT_THAT(contents(folder / "p.toml"), Not(HasSubstr("1b4e28ba")));
  ok("create a.img --profile p.toml");
  ok("create b.img --profile p.toml");
  EXPECT_EQ(geometry("a.img"), geometry("d.img"));
  EXPECT_NE(json("info a.img")["uuid"], json("info b.img")["uuid"]);
  EXPECT_NE(json("info a.img")["serial"], json("info b.img")["serial"]);
}

TEST_F(Like, QemusOptionsAreAnsweredWithFurrows) {
  fails("create d.img --zoned.zasl=5", 2, "--max-append");
  fails("create d.img zoned=on,zoned.numzrwa=2", 2, "--zrwa-count");
  fails("run --mdts 7 -- true", 2, "--max-transfer");
}

}  // namespace
}  // namespace furrow::test
