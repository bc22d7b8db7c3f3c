// furrow stats, and the map and --watch of furrow zones.

#include <sys/ioctl.h>

#include "cli/fixture.hpp"

namespace furrow::test {
namespace {

using testing::ContainsRegex;
using testing::Not;

/// A terminal for a program to write to.
class Window {
 public:
  Window(unsigned short columns, unsigned short rows)
      : master_(::posix_openpt(O_RDWR | O_NOCTTY | O_CLOEXEC)) {
    const winsize size{rows, columns, 0, 0};
    if (::unlockpt(master_.get()) != 0 || ::ioctl(master_.get(), TIOCSWINSZ, &size) != 0) {
      throw_errno("cannot open a terminal");
    }
  }

  std::string redirection() const { return std::string(" >") + ::ptsname(master_.get()); }

  /// Up to `end`, or until the program has gone.
  std::string read(std::string_view end = "\a") const {
    std::string text;
    char letter = 0;
    while (!text.ends_with(end) && ::read(master_.get(), &letter, 1) == 1) text += letter;
    return text;
  }

 private:
  UniqueFd master_;
};

class Observe : public Cli {
 protected:
  std::string map(const std::string& variables, const std::string& flags = "") {
    return Program(folder, "zones d.img --map " + flags, variables).read();
  }

  /// One zone in each state, and zone 7 full with a recommendation.
  void create_every_state() {
    create();
    make_data(mib / 2);
    for (const char* words : {"write d.img --zone 1 --file data", "zone open d.img --zone 2 --zrwa",
                              "write d.img --zone 3 --data x", "zone close d.img --zone 3",
                              "zone finish d.img --zone 4", "inject d.img read-only --zone 5",
                              "inject d.img offline --zone 6", "zone finish d.img --zone 7",
                              "inject d.img recommend-reset --zone 7"}) {
      ok(words);
    }
  }

  std::string serve() {
    server.emplace(folder, "serve d.img --json --quiet --listen 127.0.0.1:0");
    return Json::parse(server->read(true))["target"];
  }

  /// Reads a watcher's lines until zone 0 has that write pointer.
  static void await_pointer(Program& watcher, int blocks) {
    while (Json::parse(watcher.read(true))["zones"][0]["write_pointer"] != blocks) {
    }
  }

  std::optional<Program> server;
};

TEST_F(Observe, TheMapShowsStateAndFillWithColourOnlyWhereItIsWanted) {
  create_every_state();
  const std::string plain = map("LC_ALL=C COLUMNS=80");
  EXPECT_THAT(plain, HasSubstr("\n0  ..i5e.c0##rrxxF#\n"));
  EXPECT_THAT(plain, HasSubstr("1  implicitly-opened #####.....  50%\n"));
  EXPECT_THAT(plain, HasSubstr("## 2 full"));
  EXPECT_THAT(plain, Not(HasSubstr("\x1b")));
  EXPECT_THAT(map("LC_ALL=C.UTF-8"), HasSubstr("\n0  ··i▄e·c▁██rrxxF█\n"));
  EXPECT_THAT(map("LC_ALL=C", "--zone 3 --count 2"), HasSubstr("\n3  c0##\n"));
  for (const std::string no_colour : {"", "1"}) {
    const Window window(80, 24);
    const Program program(folder, "zones d.img --map" + window.redirection(),
                          "TERM=xterm NO_COLOR=" + no_colour);
    EXPECT_THAT(window.read(), HasSubstr(no_colour.empty() ? "\x1b[31mxx\x1b[0m" : "rrxxF"));
  }
}

TEST_F(Observe, TheMapOfALargeDriveFitsAndHidesNoActiveZone) {
  ok("create d.img --profile pm1731a");
  ok("append d.img --zone 40703 --data x");
  for (const auto& [columns, rows] : {std::pair(40U, 30U), {80U, 24U}, {200U, 60U}}) {
    const std::string text =
        map("LC_ALL=C COLUMNS=" + std::to_string(columns) + " LINES=" + std::to_string(rows));
    EXPECT_THAT(text, HasSubstr("..i0\n"));
    EXPECT_THAT(text, HasSubstr("40,703 empty"));
    EXPECT_LT(std::ranges::count(text, '\n'), rows);
    std::istringstream lines(text);
    for (std::string line; std::getline(lines, line);) EXPECT_LE(line.size(), columns) << line;
  }
}

TEST_F(Observe, WrongUseIsRefusedAndAWatchOfNothingDoesNotWait) {
  create();
  fails("zones d.img --map --json", 2, "not both");
  fails("zones d.img --watch --changed", 2, "not both");
  fails("zones d.img --interval 1", 2, "goes with --watch");
  fails("zones d.img --watch --interval 0", 2, "from 0.001");
  fails("zones d.img --watch --zone 8", 2, "from 0 to 7");
  fails("zones absent.img --watch", 1, "absent.img");
  fails("zones d.img --watch >/dev/full", 1, "standard output");
  fails("stats d.img --refusals 65", 2, "from 0 to 64");
}

TEST_F(Observe, AWatchedImageStaysUsableAndTheWatchEndsWithItsReader) {
  create();
  Program watcher(folder, "zones d.img --watch --json --interval 0.05");
  EXPECT_TRUE(Json::parse(watcher.read(true))["time"].is_number());
  for (int blocks = 1; blocks <= 3; ++blocks) {
    ok("append d.img --zone 0 --data x");
    await_pointer(watcher, blocks);
  }
  watcher.stop_reading();
  EXPECT_EQ(watcher.wait(), 0);
}

TEST_F(Observe, AWatchOutlivesAPowerCutAndRedrawsInPlace) {
  create();
  const std::string target = serve();
  Program watcher(folder, "zones " + target + " --watch --json --interval 0.02 2>log");
  await_pointer(watcher, 0);
  ok("inject " + target + " power-cut");
  ok("append " + target + " --zone 0 --data x");
  await_pointer(watcher, 1);
  EXPECT_EQ(watcher.stop(SIGINT), 0);
  EXPECT_THAT(contents(folder / "log"), HasSubstr("is back"));

  const Window window(60, 6);
  Program drawer(folder, "zones " + target + " --watch --interval 0.2" + window.redirection(),
                 "TERM=xterm");
  window.read("\x1b[J");
  const std::string frame = window.read("\x1b[J");
  EXPECT_THAT(frame, testing::StartsWith("\x1b[H"));
  EXPECT_THAT(frame, HasSubstr("and 7 more lines"));
  EXPECT_EQ(std::ranges::count(frame, '\n'), 5);
  EXPECT_EQ(drawer.stop(SIGTERM), 0);
}

TEST_F(Observe, StatsAccountForEveryByteAndExplainARefusal) {
  create();
  const std::string target = serve();
  ok("zone open " + target + " --zone 0 --zrwa");
  for (int pass = 0; pass < 3; ++pass) ok("write " + target + " --lba 0 --data x");
  ok("append " + target + " --zone 1 --data x");
  ok("zone finish " + target + " --zone 1");
  ok("zone reset " + target + " --zone 1");
  fails("write " + target + " --lba 517 --data x", 1, "Zone Invalid Write");

  const Json stats = json("stats " + target);
  EXPECT_EQ(stats["kinds"]["write"]["commands"], 4);
  EXPECT_EQ(stats["kinds"]["write"]["bytes"], 3 * 4096);
  EXPECT_TRUE(stats["kinds"]["write"]["p99_us"].is_number());
  EXPECT_TRUE(stats["kinds"]["read"]["p99_us"].is_null());
  EXPECT_EQ(stats["errors"],
            Json::parse(R"([{"status":"Zone Invalid Write","code":444,"count":1}])"));
  EXPECT_EQ(stats["written"]["zrwa_saved_bytes"], 2 * 4096);
  EXPECT_EQ(stats["written"]["finish_padding_bytes"], 255 * 4096);
  EXPECT_EQ(stats["written"]["write_amplification"], 64.0);
  EXPECT_EQ(stats["zones"]["zrwa"]["used"], 1);
  EXPECT_EQ(stats["zones"]["resets"], Json::parse("[0,1,0,0,0,0,0,0]"));
  EXPECT_TRUE(stats["timing"].is_null());
  EXPECT_EQ(stats["refusals"][0]["zone"], 2);
  EXPECT_THAT(stats["refusals"][0]["reason"].get<std::string>(), HasSubstr("pointer"));

  const std::string text = ok("stats " + target);
  EXPECT_THAT(text, ContainsRegex("write +4 +1 +12 KiB"));
  EXPECT_THAT(text, ContainsRegex("write amplification +64.00"));
  EXPECT_THAT(text, ContainsRegex("most worn +zone 1: 1"));
  EXPECT_THAT(text, HasSubstr("write in zone 2: Zone Invalid Write"));
  EXPECT_THAT(ok("stats " + target + " --refusals 0"), Not(HasSubstr("Refusals")));
}

TEST_F(Observe, StatsOfAConventionalNamespaceHaveNoZones) {
  ok("create d.img --conventional --size 1M");
  EXPECT_TRUE(json("stats d.img")["zones"].is_null());
  EXPECT_THAT(ok("stats d.img"), Not(HasSubstr("zone")));
}

}  // namespace
}  // namespace furrow::test
