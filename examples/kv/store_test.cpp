// Crash tests of the store, as unit tests.

#include <furrow/crashtest.hpp>
#include <gtest/gtest.h>

#include "workload.hpp"

namespace {

using furrow::Drive;
using kv::Bug;

constexpr const char* all_liberties = "lose,tear,reorder,undo,finish";

furrow::CrashReport crash_test(Bug bug, const std::string& liberties) {
  furrow::CrashTest test;
  test.setup = kv::Store::format;
  test.workload = [=](Drive& drive, std::ostream& out) { kv::load(drive, out, bug); };
  test.check = [=](Drive& drive, std::string_view out) { return kv::verify(drive, out, bug); };
  test.allow = liberties;
  return furrow::run_crash_test(test);
}

TEST(Store, SurvivesEveryPowerCut) {
  const furrow::CrashReport report = crash_test(Bug::none, all_liberties);
  EXPECT_TRUE(report.passed()) << report;
  EXPECT_TRUE(report.exhaustive) << report;
}

// The rest shows that each bug is found, and for the right reason.

struct Finding {
  std::string needs;     ///< The liberty that the report names, which is enough by itself
  std::string lost;      ///< Part of its words for the one command that was lost
  std::string kept;      ///< And for the last that was kept in spite of that, if any was
  std::string harmless;  ///< Liberties under which no state shows the bug
};

void expect_found(Bug bug, const Finding& expected) {
  const furrow::CrashReport report = crash_test(bug, all_liberties);
  SCOPED_TRACE(report.text);
  ASSERT_EQ(report.failures.size(), 1U);
  const furrow::CrashFailure& failure = report.failures[0];
  EXPECT_EQ(failure.needs, std::vector{expected.needs});
  ASSERT_EQ(failure.lost.size(), 1U);
  EXPECT_NE(failure.lost[0].find(expected.lost), std::string::npos);
  ASSERT_EQ(failure.kept.empty(), expected.kept.empty());
  EXPECT_TRUE(failure.kept.empty() || failure.kept.back().find(expected.kept) != std::string::npos);
  EXPECT_NE(failure.output.find("but should be"), std::string::npos);

  EXPECT_FALSE(crash_test(bug, expected.needs).passed());
  const furrow::CrashReport without = crash_test(bug, expected.harmless);
  EXPECT_TRUE(without.passed() && without.exhaustive) << without;
}

TEST(Bug, NoFlush) {
  expect_found(Bug::no_flush, {.needs = "lose",
                               .lost = "a write of blocks 0 to 1 of zone 0",
                               .kept = "",
                               .harmless = "reorder,undo,finish"});
}

TEST(Bug, TornRecord) {
  expect_found(Bug::torn_record, {.needs = "tear",
                                  .lost = "of zone 0: torn",
                                  .kept = "",
                                  .harmless = "lose,reorder,undo,finish"});
}

TEST(Bug, CommitBeforeData) {
  expect_found(Bug::commit_before_data, {.needs = "lose",
                                         .lost = "a write of blocks 4 to 5 of zone",
                                         .kept = "a write of block 0 of zone 2",
                                         .harmless = "reorder,undo,finish"});
}

TEST(Bug, EarlyReset) {
  expect_found(Bug::early_reset, {.needs = "lose",
                                  .lost = "a write of block 0 of zone 2",
                                  .kept = "a reset of zone",
                                  .harmless = "tear,undo,finish"});
}

TEST(Bug, ZrwaOrder) {
  expect_found(Bug::zrwa_order, {.needs = "reorder",
                                 .lost = "of zone 2, in its ZRWA",
                                 .kept = "a write of block 0 of zone 2",
                                 .harmless = "lose,tear,undo,finish"});
}

TEST(Bug, ZrwaInPlace) {
  expect_found(Bug::zrwa_in_place, {.needs = "tear",
                                    .lost = "blocks 1 to 2 of zone 2, in its ZRWA, with FUA: torn",
                                    .kept = "",
                                    .harmless = "lose,undo,finish"});
}

}  // namespace
