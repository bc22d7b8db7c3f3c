// What a crash test tells, and in which order it looks. tests/crashtest has which states there are.

#include <furrow/furrow.h>
#include <furrow/furrow.hpp>

#include <filesystem>
#include <fstream>
#include <set>
#include <sstream>

#include "api/support.hpp"

namespace furrow::test {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;

const std::string plain_zones = "--zones 16 --zone-size 1M --max-open 0 --max-active 0";

/// The first byte of each block, with '.' for zeros.
std::string letters(Drive& drive, Lba first, std::size_t count) {
  auto data = blocks(count);
  drive.read(first, data).check();
  std::string text;
  for (std::size_t index = 0; index < count; ++index) {
    const char letter = static_cast<char>(data[index * block]);
    text += letter == 0 ? '.' : letter;
  }
  return text;
}

std::string zone_letters(Drive& drive, ZoneIndex zone, std::size_t count) {
  return letters(drive, drive.geometry().zone_start(zone), count);
}

/// Three unflushed appends to each of `zones` zones, in turn, and then "done".
CrashTest many_zones(ZoneIndex zones) {
  return {.settings = plain_zones,
          .workload =
              [zones](Drive& drive, std::ostream& acknowledged) {
                for (const char fill : {'a', 'b', 'c'}) {
                  for (ZoneIndex zone = 0; zone < zones; ++zone)
                    drive.append(zone, blocks(1, fill)).check();
                }
                acknowledged << "done";
              },
          .check = [](Drive& /*drive*/, std::string_view /*acknowledged*/) { return ""; }};
}

std::vector<std::string> states_seen(CrashTest test, ZoneIndex zones) {
  std::vector<std::string> seen;
  test.check = [&](Drive& drive, std::string_view acknowledged) {
    seen.emplace_back(acknowledged);
    for (ZoneIndex zone = 0; zone < zones; ++zone) seen.back() += zone_letters(drive, zone, 3);
    return "";
  };
  run_crash_test(test);
  return seen;
}

/// Data in zone 1 and then its commit in zone 2, among writes that do not matter.
CrashTest commit_before_data() {
  return {.settings = plain_zones,
          .workload =
              [](Drive& drive, std::ostream& acknowledged) {
                acknowledged << "begun\n";
                for (ZoneIndex zone = 3; zone < 9; ++zone) drive.append(zone, blocks(2)).check();
                drive.append(1, blocks(3, 'd')).check();
                drive.append(2, blocks(1, 'c'), Fua::yes).check();
                for (ZoneIndex zone = 1; zone < 9; ++zone) drive.append(zone, blocks(1)).check();
              },
          .check =
              [](Drive& drive, std::string_view /*acknowledged*/) {
                const bool is_bad =
                    zone_letters(drive, 2, 1) == "c" && zone_letters(drive, 1, 3) != "ddd";
                return is_bad ? "commit without data" : "";
              }};
}

TEST(CrashTests, ShrinkAFailureToItsOneLossAndItsFirstMoment) {
  const CrashReport report = run_crash_test(commit_before_data());
  ASSERT_EQ(report.failures.size(), 1);
  const CrashFailure& failure = report.failures[0];
  EXPECT_THAT(failure.lost, ElementsAre("command 7, an append of blocks 0 to 2 of zone 1"));
  EXPECT_THAT(failure.kept, ElementsAre("command 8, an append of block 0 of zone 2, with FUA"));
  EXPECT_THAT(failure.needs, ElementsAre("lose"));
  EXPECT_EQ(failure.after_command, 8);
  EXPECT_EQ(failure.acknowledged, "begun\n");
  EXPECT_EQ(failure.output, "commit without data");
  EXPECT_EQ(report.commands, 16);
  EXPECT_FALSE(report.exhaustive);
  EXPECT_THAT(report.text, HasSubstr("during command 8"));
}

TEST(CrashTests, NameTheBlocksThatATornCommandLacks) {
  CrashTest test = commit_before_data();
  test.allow = "tear";
  const CrashReport report = run_crash_test(test);
  ASSERT_EQ(report.failures.size(), 1);
  EXPECT_THAT(report.failures[0].lost,
              ElementsAre(HasSubstr("blocks 0 to 2 of zone 1: torn, without block")));
  EXPECT_THAT(report.failures[0].needs, ElementsAre("tear"));
}

TEST(CrashTests, ShrinkAConventionalFailureToOneWrite) {
  const CrashReport report = run_crash_test(
      {.settings = "--conventional --size 1G",
       .workload =
           [](Drive& drive, std::ostream& /*acknowledged*/) {
             for (Lba lba = 0; lba < 30; ++lba) drive.write(lba * 5000, blocks(1)).check();
           },
       .check =
           [](Drive& drive, std::string_view /*acknowledged*/) {
             return letters(drive, 100000, 1) == "a" && letters(drive, 25000, 1) == "." ? "bad"
                                                                                        : "";
           }});
  ASSERT_EQ(report.failures.size(), 1);
  EXPECT_THAT(report.failures[0].lost, ElementsAre("command 6, a write of block 25000"));
  EXPECT_THAT(report.failures[0].needs, ElementsAre("reorder"));
  EXPECT_EQ(report.failures[0].after_command, 21);
}

TEST(CrashTests, CheckOneStateByItsId) {
  CrashTest test = commit_before_data();
  const CrashFailure found = run_crash_test(test).failures.at(0);
  test.state = found.id;
  const CrashReport again = run_crash_test(test);
  EXPECT_EQ(again.checked, 1);
  EXPECT_EQ(again.failures.at(0).lost, found.lost);

  test.state = "p3";
  EXPECT_TRUE(run_crash_test(test).passed());
  for (const char* id : {"p999", "p3-u99k0", "p3-u0k9", "p30-u1k0", "p20-u0k0t7", "p20-u0k0t0",
                         "p20-u0k1b0n1v0", "p1-u7k0f"}) {
    test.state = id;
    EXPECT_REFUSED(run_crash_test(test), UsageError, "has no state") << id;
  }
  for (const char* id : {"3", "p", "p3-", "p3x", "p99999999999", "p3-u0k0-u0k0", "p3-u0k0b1n0v0"}) {
    test.state = id;
    EXPECT_REFUSED(run_crash_test(test), UsageError, "is not the id") << id;
  }
}

TEST(CrashTests, GroupFailuresByTheirCause) {
  CrashTest test = many_zones(3);
  test.keep_going = true;
  test.check = [](Drive& drive, std::string_view acknowledged) -> std::string {
    if (acknowledged.empty()) return {};
    for (ZoneIndex zone = 0; zone < 2; ++zone) {
      if (zone_letters(drive, zone, 3) != "abc") return "log " + std::to_string(zone) + " is short";
    }
    return zone_letters(drive, 2, 1) == "a" ? "" : "no index";
  };
  const CrashReport report = run_crash_test(test);
  EXPECT_TRUE(report.exhaustive);
  ASSERT_EQ(report.failures.size(), 2);
  EXPECT_EQ(report.failures[0].states, 4 * 4 * 4 - 4);
  EXPECT_THAT(report.failures[0].lost, ElementsAre(HasSubstr("an append of block 2 of zone")));
  EXPECT_EQ(report.failures[1].states, 1);
  EXPECT_THAT(report.failures[1].lost,
              ElementsAre("commands 3 to 9, 3 appends of blocks 0 to 2 of zone 2"));
}

TEST(CrashTests, LookAtSingleDeparturesFirst) {
  CrashTest test = many_zones(12);
  test.max_states = 1500;
  const std::vector<std::string> seen = states_seen(test, 12);
  const std::set<std::string> distinct(seen.begin(), seen.end());
  EXPECT_EQ(distinct.size(), 1500);
  for (std::size_t zone = 0; zone < 12; ++zone) {
    std::string behind = "done";
    std::string ahead = "done";
    for (std::size_t each = 0; each < 12; ++each) {
      behind += each == zone ? "ab." : "abc";
      ahead += each == zone ? "abc" : "...";
    }
    EXPECT_TRUE(distinct.contains(behind)) << behind;
    EXPECT_TRUE(distinct.contains(ahead)) << ahead;
  }
}

TEST(CrashTests, TakeTheOrderThatTheSeedGives) {
  CrashTest test = many_zones(6);
  test.max_states = 700;
  const std::vector<std::string> first = states_seen(test, 6);
  EXPECT_EQ(states_seen(test, 6), first);
  test.seed = 1;
  EXPECT_NE(states_seen(test, 6), first);
}

TEST(CrashTests, SayHowMuchTheyCovered) {
  CrashTest test = many_zones(3);
  test.max_states = 10;
  const CrashReport few = run_crash_test(test);
  EXPECT_EQ(few.checked, 10);
  EXPECT_EQ(few.states, 2 * 4 * 4 * 4);
  EXPECT_TRUE(few.states_are_exact);
  EXPECT_FALSE(few.exhaustive);
  EXPECT_THAT(few.text, HasSubstr("Checked 10 of the 128 states"));

  test.max_states = 128;
  EXPECT_TRUE(run_crash_test(test).exhaustive);

  test = many_zones(14);
  test.time_limit = Duration(1);
  const CrashReport vast = run_crash_test(test);
  EXPECT_EQ(vast.checked, 1);
  EXPECT_FALSE(vast.states_are_exact);
  EXPECT_GE(vast.states, 2.0 * (1 << 28));
  EXPECT_THAT(vast.text, HasSubstr("is not done"));
}

TEST(CrashTests, GiveEachCheckADriveThatNoOtherHasTouched) {
  CrashTest test = many_zones(2);
  test.setup = [](Drive& drive) { drive.append(5, blocks(1, 's')).check(); };
  std::optional<Duration> start;
  int checks = 0;
  test.check = [&](Drive& drive, std::string_view /*acknowledged*/) {
    EXPECT_EQ(drive.now(), start.value_or(drive.now()));
    start = drive.now();
    EXPECT_EQ(drive.statistics().commands, 0);
    EXPECT_EQ(drive.geometry().block_bytes, block);
    EXPECT_EQ(zone_letters(drive, 5, 2), "s.");
    EXPECT_EQ(drive.zone(5).check().state, ZoneState::closed);
    EXPECT_EQ(drive.zones(ZoneFilter::offline).check().size(), 0);
    drive.append(5, blocks(1, 'x')).check();
    drive.inject_write_error(drive.geometry().zone_start(5) + 2).check();
    drive.append(6, blocks(3)).check();
    drive.inject(9, Mishap::offline).check();
    if (++checks % 5 == 0) drive.advance(std::chrono::hours(1));
    if (checks % 7 == 0) {
      EXPECT_TRUE(drive.execute(Queue::admin, {.opcode = 0x80, .nsid = 1, .cdw10 = 1}).ok());
    }
    drive.close();
    return "";
  };
  const CrashReport report = run_crash_test(test);
  EXPECT_TRUE(report.passed()) << report;
  EXPECT_EQ(checks, 2 * 4 * 4);
}

std::string contents_of(const std::string& path) {
  std::ostringstream all;
  all << std::ifstream(path).rdbuf();
  return all.str();
}

TEST(CrashTests, StartFromAnImageAndSaveAFailureAsAnother) {
  const ScratchImage origin;
  Drive before = Drive::create(origin.path, plain_zones + " --extension-size 64");
  const std::vector<std::byte> extension(64, std::byte{7});
  before.set_extension(12, extension).check();
  before.append(12, blocks(2, 'o')).check();
  before.close();
  const std::string bytes = contents_of(origin.path);

  CrashTest test = commit_before_data();
  test.settings = "";
  test.image = origin.path;
  test.save = origin.path + ".failures";
  const std::string first = run_crash_test(test).failures.at(0).image;
  EXPECT_NE(run_crash_test(test).failures.at(0).image, first);
  EXPECT_TRUE(contents_of(origin.path) == bytes);

  Drive saved = Drive::open(first);
  EXPECT_EQ(test.check(saved, ""), "commit without data");
  EXPECT_EQ(zone_letters(saved, 12, 3), "oo.");
  EXPECT_EQ(saved.zone(12).check().extension, extension);
  EXPECT_EQ(saved.zone(2).check().state, ZoneState::closed);
  saved.close();
  std::filesystem::remove_all(test.save);
}

TEST(CrashTests, KeepMetadataWithItsBlocks) {
  constexpr std::size_t extended = block + 8;
  std::set<std::string> seen;
  run_crash_test({.settings = plain_zones + " --metadata-size 8",
                  .workload =
                      [](Drive& drive, std::ostream& /*acknowledged*/) {
                        std::vector<std::byte> data(2 * extended, std::byte{'x'});
                        data[block] = std::byte{'1'};
                        data[extended + block] = std::byte{'2'};
                        drive.append(0, data).check();
                      },
                  .check =
                      [&](Drive& drive, std::string_view /*acknowledged*/) {
                        std::vector<std::byte> data(extended);
                        std::string tags;
                        for (Lba lba = 0; lba < drive.zone(0).check().write_pointer; ++lba) {
                          drive.read(lba, data).check();
                          tags += static_cast<char>(data[block]);
                        }
                        seen.insert(tags);
                        return "";
                      }});
  EXPECT_THAT(seen, ElementsAre("", "1", "12"));
}

TEST(CrashTests, NeverUndoWhatBefellAZone) {
  std::set<std::pair<std::string, ZoneState>> seen;
  run_crash_test({.settings = plain_zones,
                  .workload =
                      [](Drive& drive, std::ostream& acknowledged) {
                        drive.append(0, blocks(1)).check();
                        acknowledged << 1;
                        drive.inject(0, Mishap::read_only).check();
                        drive.zone(0).check();
                        acknowledged << 2;
                      },
                  .check =
                      [&](Drive& drive, std::string_view acknowledged) {
                        if (acknowledged == "12")
                          seen.emplace(zone_letters(drive, 0, 1), drive.zone(0).check().state);
                        return "";
                      }});
  EXPECT_THAT(seen, ElementsAre(std::pair<std::string, ZoneState>("a", ZoneState::read_only)));
}

TEST(CrashTests, TellWhatIsNoCrashBug) {
  CrashTest test = many_zones(1);
  test.check = [](Drive& /*drive*/, std::string_view /*acknowledged*/) { return "always\x1b[2J"; };
  EXPECT_REFUSED(run_crash_test(test), Error, "with nothing lost");
  EXPECT_REFUSED(run_crash_test(test), Error, "always\\x1b[2J");

  test = many_zones(1);
  test.max_recording_bytes = 2 * block;
  EXPECT_REFUSED(run_crash_test(test), Error, "more than 8 KiB, the limit of a recording");

  test = many_zones(1);
  test.workload = [](Drive& drive, std::ostream& /*acknowledged*/) {
    drive.execute(Queue::admin, {.opcode = 0x80, .nsid = 1});
  };
  EXPECT_REFUSED(run_crash_test(test), Error, "do that in the set-up");
  test.workload = [](Drive& drive, std::ostream& /*acknowledged*/) {
    drive.write(5, blocks(1)).check();
  };
  EXPECT_THROW(run_crash_test(test), StatusError);

  test.allow = "lose,teer";
  EXPECT_REFUSED(run_crash_test(test), UsageError, "'teer' is no liberty");
  EXPECT_REFUSED(run_crash_test({}), UsageError, "needs a workload and a check");
}

int append_and_acknowledge(furrow_drive* drive, FILE* acknowledged, void* context) {
  const auto data = blocks(1);
  const int code =
      furrow_append(drive, 0, data.data(), block, *static_cast<unsigned*>(context), nullptr);
  std::fprintf(acknowledged, "%d", 1);
  return code;
}

int has_what_was_acknowledged(furrow_drive* drive, const char* acknowledged, std::size_t bytes,
                              FILE* output, void* /*context*/) {
  EXPECT_EQ(acknowledged[bytes], '\0');
  EXPECT_EQ(furrow_close(drive), FURROW_USAGE_ERROR);
  furrow_zone zone{};
  EXPECT_EQ(furrow_get_zone(drive, 0, &zone, sizeof zone), FURROW_OK);
  std::fputs("it is gone", output);
  return zone.write_pointer < bytes ? 1 : 0;
}

TEST(CrashTests, RunFromC) {
  unsigned flags = FURROW_FUA;
  const furrow_crash_test test{.size = sizeof test,
                               .context = &flags,
                               .workload = append_and_acknowledge,
                               .check = has_what_was_acknowledged};
  furrow_crash_report* report = nullptr;
  furrow_crash_summary summary{};
  ASSERT_EQ(furrow_run_crash_test(&test, &report), FURROW_OK) << furrow_last_error();
  ASSERT_EQ(furrow_get_crash_summary(report, &summary, sizeof summary), FURROW_OK);
  EXPECT_EQ(summary.checked, 3);
  EXPECT_TRUE(summary.exhaustive);
  furrow_crash_report_close(report);

  flags = 0;
  ASSERT_EQ(furrow_run_crash_test(&test, &report), FURROW_CRASH_BUG);
  EXPECT_THAT(furrow_last_error(), HasSubstr("it is gone"));
  furrow_crash_failure failure{};
  ASSERT_EQ(furrow_get_crash_failure(report, 0, &failure, sizeof failure), FURROW_OK);
  EXPECT_STREQ(failure.needs, "lose");
  EXPECT_STREQ(failure.lost, "command 1, an append of block 0 of zone 0");
  EXPECT_STREQ(failure.acknowledged, "1");
  EXPECT_EQ(furrow_get_crash_failure(report, 1, &failure, sizeof failure), FURROW_USAGE_ERROR);
  furrow_crash_report_close(report);

  flags = 99;
  EXPECT_EQ(furrow_run_crash_test(&test, &report), FURROW_ERROR);
  EXPECT_THAT(furrow_last_error(), HasSubstr("the workload returned -2"));
  EXPECT_EQ(report, nullptr);
}

}  // namespace
}  // namespace furrow::test
