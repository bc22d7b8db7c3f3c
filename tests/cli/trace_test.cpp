#include <sys/stat.h>

#include "attach/target.hpp"
#include "cli/fixture.hpp"
#include "host/client.hpp"

namespace furrow::test {
namespace {

const std::string serve = "serve d.img --listen 127.0.0.1:0 --json --quiet --trace ";

struct Trace : Cli {
  void SetUp() override { create(); }

  static std::string target_of(Program& server) { return Json::parse(server.read(true))["target"]; }

  /// The lines of t.jsonl that have this member. Every line must be JSON.
  std::vector<Json> lines(const std::string& key, const Json& value) {
    std::vector<Json> found;
    std::istringstream text(contents(folder / "t.jsonl"));
    for (std::string line; std::getline(text, line);) {
      Json parsed = Json::parse(line);
      if (parsed.value(key, Json()) == value) found.push_back(std::move(parsed));
    }
    return found;
  }
};

TEST_F(Trace, SaysWhatEachCommandChangedAndWhyOneWasRefused) {
  Program server(folder, serve + "t.jsonl");
  const std::string target = target_of(server);
  const auto link = attach::open_target(target, {.link = {.host_nqn = "nqn.2026-12.a:\"b\\"}});
  host::Client client(*link);
  client.open(256, true).check();
  EXPECT_FALSE(client.write(400, Buffer(8192)).ok());
  client.finish(256).check();
  client.inject({.fault = nvme::Fault::read_only, .target = 1}).check();

  Json write = lines("command", "write").at(0);
  EXPECT_THAT(write["why"]["words"].get<std::string>(), HasSubstr("write pointer is at 256"));
  for (const char* varying : {"seq", "time", "latency_us", "id"})
    EXPECT_EQ(write.erase(varying), 1);
  write["why"].erase("words");
  EXPECT_EQ(write, Json::parse(R"({
    "command": "write", "opcode": 1, "nsid": 1, "zone": 1, "lba": 400, "blocks": 2,
    "status": "Zone Invalid Write", "code": 444,
    "host": "nqn.2026-12.a:\"b\\x5c", "controller": 2, "queue": 1,
    "why": {"rule": "a write must start in the ZRWA or its flush range", "zone": 1,
            "state": "explicitly-opened", "write_pointer": 256,
            "writable": {"first": 256, "last": 511}, "zrwa": {"first": 256, "last": 319},
            "flush_range": {"first": 320, "last": 383}}})"));
  EXPECT_EQ(lines("action", "finish").at(0)["changes"], Json::parse(R"([{
    "zone": 1, "padding_blocks": 256,
    "before": {"state": "explicitly-opened", "write_pointer": 256, "capacity": 256,
               "attributes": ["zrwa"]},
    "after": {"state": "full", "write_pointer": 256, "capacity": 256, "attributes": []}}])"));
  EXPECT_EQ(lines("cause", "injection").at(0)["changes"][0]["after"]["state"], "read-only");
  EXPECT_EQ(lines("command", "inject").at(0)["status"], "Success");
  EXPECT_EQ(lines("seq", 1).at(0)["command"], "connect");
}

TEST_F(Trace, ReplacesOnlyAnEarlierTraceThatIsNotInUse) {
  ok("write d.img --lba 0 --data x");
  const std::string image = contents(folder / "d.img");
  fails(serve + "d.img", 1, "would overwrite d.img, which is not a trace");
  fails(serve + "absent/t.jsonl", 1, "absent/t.jsonl: No such file");
  fails(serve + "-", 2, "name of a file");
  ASSERT_EQ(::mkfifo((folder / "pipe").c_str(), 0600), 0);
  fails(serve + "pipe", 1, "nothing reads it");
  EXPECT_TRUE(contents(folder / "d.img") == image);
  fails("serve --listen 127.0.0.1:0 --trace furrow.img", 1, "not a trace");

  Program first(folder, serve + "t.jsonl");
  target_of(first);
  fails("serve --listen 127.0.0.1:0 --trace t.jsonl", 1, "another process is writing it");
  EXPECT_EQ(first.stop(SIGINT), 0);
  fails("serve absent.img --listen 127.0.0.1:0 --trace t.jsonl", 1, "absent.img");
  EXPECT_EQ(lines("cause", "restart").at(0)["changes"][0]["after"]["state"], "closed");

  Program second(folder, serve + "t.jsonl");
  target_of(second);
  EXPECT_EQ(contents(folder / "t.jsonl"), "");
}

TEST_F(Trace, AFullDiskWarnsOnceAndTheDriveGoesOn) {
  Program server(folder, serve + "/dev/full 2>log");
  EXPECT_EQ(json("append " + target_of(server) + " --zone 1 --data x")["lba"], 256);
  EXPECT_EQ(server.stop(SIGINT), 0);
  const std::string log = contents(folder / "log");
  EXPECT_THAT(log, HasSubstr("/dev/full: No space left on device; the drive goes on"));
  EXPECT_EQ(log.find("No space"), log.rfind("No space"));
}

}  // namespace
}  // namespace furrow::test
