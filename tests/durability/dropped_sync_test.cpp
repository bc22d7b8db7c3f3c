// Each of the store's syncs is needed, and the power-loss test notices a disk that skips it.

#include <gmock/gmock.h>
#include <gtest/gtest-spi.h>

#include "durability/workload.hpp"

namespace furrow::test {
namespace {

enum class Sync : std::uint8_t {
  before_intent_records,
  after_intent_records,
  after_maps_and_spilled_blocks,
  after_settled_records,
  between_reset_and_rewriting,
  for_fua,
};

constexpr int steps_per_seed = 150;

struct LoggedCall {
  Call call = Call::write;
  bool writes_intents = false;
  bool writes_settled = false;
  bool syncs_journal = false;
  bool in_fua_command = false;

  bool operator==(const LoggedCall&) const = default;
};

LoggedCall describe_call(const Workload& workload, Call call, store::Range range) {
  return {call, call == Call::write && lies_in(range, workload.layout().intents),
          call == Call::write && lies_in(range, workload.layout().settled),
          call == Call::sync_range && lies_in(range, workload.layout().journal),
          workload.is_in_fua_command()};
}

bool writes_sync_record(Call call, store::Range range) {
  return call == Call::write && range.offset == store::Layout::sync_record_offset;
}

/// Every call of a seed's workload, less the writes of the sync record.
std::vector<LoggedCall> log_calls(std::uint64_t seed) {
  std::vector<LoggedCall> calls;
  Workload::Counts counts;
  Workload workload(seed, {.steady = true}, counts);
  workload.disk().ignores = [&](Call call, store::Range range) {
    if (!writes_sync_record(call, range)) calls.push_back(describe_call(workload, call, range));
    return false;
  };
  for (int step = 0; step < steps_per_seed; ++step) workload.step();
  return calls;
}

/// A sync is known by the calls on either side of it.
std::optional<Sync> purpose_of(std::span<const LoggedCall> calls, std::size_t index) {
  if (calls[index].syncs_journal) return Sync::between_reset_and_rewriting;
  if (calls[index].call != Call::sync && calls[index].call != Call::sync_range) return std::nullopt;
  const LoggedCall previous = index == 0 ? LoggedCall{} : calls[index - 1];
  const LoggedCall next = index + 1 == calls.size() ? LoggedCall{} : calls[index + 1];
  if (next.writes_intents) return Sync::before_intent_records;
  if (previous.writes_intents) return Sync::after_intent_records;
  if (next.writes_settled) return Sync::after_maps_and_spilled_blocks;
  if (previous.writes_settled) return Sync::after_settled_records;
  return calls[index].in_fua_command ? std::optional(Sync::for_fua) : std::nullopt;
}

/// What the power-loss test first finds when every such sync does nothing; empty if nothing.
std::string finding_without(std::optional<Sync> dropped, std::uint64_t seed) {
  const std::vector<LoggedCall> calls = log_calls(seed);
  Workload::Counts counts;
  Workload workload(seed, {.trouble = Trouble::power_loss, .steady = true}, counts);
  std::size_t index = 0;
  bool just_dropped = false;
  workload.disk().ignores = [&](Call call, store::Range range) {
    // A store without the sync would not write the record that vouches for it.
    if (writes_sync_record(call, range)) return just_dropped;
    ensure(calls.at(index) == describe_call(workload, call, range), "a seed repeats its calls");
    const std::optional<Sync> purpose = purpose_of(calls, index++);
    just_dropped = purpose && purpose == dropped;
    return just_dropped;
  };

  testing::TestPartResultArray failures;
  const testing::ScopedFakeTestPartResultReporter intercept(&failures);
  try {
    for (int step = 0; step < steps_per_seed && failures.size() == 0; ++step) workload.step();
  } catch (const Error& refusal) {
    return refusal.what();
  }
  return failures.size() == 0 ? "" : failures.GetTestPartResult(0).message();
}

void expect_broken_promise(Sync dropped) {
  std::string finding;
  for (std::uint64_t seed = 0; seed < 10 && finding.empty(); ++seed) {
    finding = finding_without(dropped, seed);
  }
  EXPECT_THAT(finding, testing::ContainsRegex("which is none of|is damaged at byte"));
}

TEST(DroppedSync, NoneBreaksNothing) { EXPECT_EQ(finding_without(std::nullopt, 0), ""); }

TEST(DroppedSync, BeforeIntentRecordsBreaksThePromise) {
  expect_broken_promise(Sync::before_intent_records);
}

TEST(DroppedSync, AfterIntentRecordsBreaksThePromise) {
  expect_broken_promise(Sync::after_intent_records);
}

TEST(DroppedSync, AfterMapsAndSpilledBlocksBreaksThePromise) {
  expect_broken_promise(Sync::after_maps_and_spilled_blocks);
}

TEST(DroppedSync, AfterSettledRecordsBreaksThePromise) {
  expect_broken_promise(Sync::after_settled_records);
}

TEST(DroppedSync, BetweenResetAndRewritingBreaksThePromise) {
  expect_broken_promise(Sync::between_reset_and_rewriting);
}

TEST(DroppedSync, ForFuaBreaksThePromise) { expect_broken_promise(Sync::for_fua); }

}  // namespace
}  // namespace furrow::test
