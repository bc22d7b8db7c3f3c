// The search must show the check exactly the states that the oracle lists.

#include "crashtest/oracle.hpp"

#include <gmock/gmock.h>

#include <cstdlib>
#include <iostream>

#include "crashtest/generator.hpp"
#include "crashtest/real_search.hpp"

namespace furrow::oracle {
namespace {

/// A workload with more outcomes than this loses commands from its end.
constexpr std::size_t most_outcomes = 300;
constexpr unsigned shards = 4;

unsigned seed_count() {
  const char* const asked = std::getenv("FURROW_ORACLE_SEEDS");
  return asked ? static_cast<unsigned>(std::stoul(asked)) : 2048;
}

/// Empty if there are none.
std::string differences(const Workload& workload, const std::set<std::string>& legal) {
  Searched searched;
  try {
    searched = search(workload);
  } catch (const std::exception& error) {
    return std::string("thrown: ") + error.what() + "\n";
  }
  std::string text;
  std::set<std::string> seen;
  for (const std::string& line : searched.outcomes) {
    if (!seen.insert(line).second) text += "twice:   " + line + "\n";
    if (!legal.contains(line)) text += "illegal: " + line + "\n";
  }
  for (const std::string& line : legal) {
    if (!seen.contains(line)) text += "missing: " + line + "\n";
  }
  const CrashReport& report = searched.report;
  if (!report.passed() || !report.exhaustive || !report.states_are_exact ||
      report.checked != searched.outcomes.size() ||
      report.states != static_cast<double>(report.checked)) {
    text += "after " + std::to_string(searched.outcomes.size()) + " checks: " + report.text + "\n";
  }
  return text;
}

std::string differences(const Workload& workload) {
  const auto legal = legal_outcomes(workload, most_outcomes);
  return legal ? differences(workload, *legal) : "";
}

/// The workload with one thing left out, in every way.
std::vector<Workload> simpler(const Workload& workload) {
  std::vector<Workload> all;
  for (const auto part : {&Workload::setup, &Workload::batches}) {
    for (std::size_t at = 0; at < (workload.*part).size(); ++at) {
      const Batch& batch = (workload.*part)[at];
      const auto copy = [&]() -> std::vector<Batch>& { return all.emplace_back(workload).*part; };
      std::vector<Batch>& batches = copy();
      batches.erase(batches.begin() + static_cast<std::ptrdiff_t>(at));
      if (batch.write_cache) copy()[at].write_cache.reset();
      if (!batch.output.empty()) copy()[at].output.clear();
      for (std::size_t index = 0; index < batch.operations.size(); ++index) {
        if (batch.operations[index].fua) copy()[at].operations[index].fua = false;
        if (batch.operations.size() == 1) continue;
        std::vector<Operation>& operations = copy()[at].operations;
        operations.erase(operations.begin() + static_cast<std::ptrdiff_t>(index));
      }
    }
  }
  for (const auto liberty : {&Liberties::lose, &Liberties::tear, &Liberties::reorder,
                             &Liberties::undo, &Liberties::finish}) {
    if (workload.allow.*liberty) all.emplace_back(workload).allow.*liberty = false;
  }
  return all;
}

Workload shrink(const Workload& workload) {
  for (const Workload& candidate : simpler(workload)) {
    if (!differences(candidate).empty()) return shrink(candidate);
  }
  return workload;
}

// A case worked from the rules alone, for the oracle's own sake.
TEST(Oracle, AFuaWriteInAZrwaKeepsItsBlockAndTheWindowThatHoldsIt) {
  const Workload workload{
      .shape = {.capacity = 4, .zrwa_size = 2},
      .allow = {.lose = true, .undo = true},
      .setup = {{.operations = {{.verb = Verb::open, .zrwa = true}}}},
      .batches = {{.operations = {{.verb = Verb::write, .offset = 1, .values = "ab"},
                                  {.verb = Verb::write, .offset = 1, .values = "c"},
                                  {.verb = Verb::write, .offset = 2, .values = "d", .fua = true}}}},
      .last_output = "1"};
  EXPECT_THAT(legal_outcomes(workload, most_outcomes).value(),
              testing::UnorderedElementsAre(
                  "'' | empty wp=0 [....]", "'' | active wp=1 zrwa [.ab.]",
                  "'' | active wp=1 zrwa [.cb.]", "'' | active wp=1 zrwa [.cd.]",
                  "'1' | active wp=1 zrwa [.ad.]", "'1' | active wp=1 zrwa [.cd.]"));
}

TEST(Oracle, AZoneThatTheSetupLeftEndingInUnwrittenBlocksIsCheckedOnceIfItRecurs) {
  const Workload workload{.shape = {.zrwa_size = 2},
                          .setup = {{.operations = {{.verb = Verb::open, .zrwa = true},
                                                    {.verb = Verb::write, .values = "a"},
                                                    {.verb = Verb::flush_zrwa, .offset = 1}}}},
                          .batches = {{.operations = {{.verb = Verb::finish},
                                                      {.verb = Verb::reset},
                                                      {.verb = Verb::write, .values = "a"},
                                                      {.verb = Verb::finish}}}}};
  EXPECT_EQ(differences(workload), "");
}

class RandomWorkloads : public testing::TestWithParam<unsigned> {};

TEST_P(RandomWorkloads, TheSearchGivesExactlyTheLegalStates) {
  const unsigned first = seed_count() * GetParam() / shards;
  const unsigned end = seed_count() * (GetParam() + 1) / shards;
  std::size_t states = 0;
  unsigned failures = 0;
  for (unsigned seed = first; seed < end && failures < 3; ++seed) {
    Workload workload = random_workload(seed);
    std::optional<std::set<std::string>> legal;
    while (!(legal = legal_outcomes(workload, most_outcomes))) workload.batches.pop_back();
    states += legal->size();
    if (differences(workload, *legal).empty()) continue;
    ++failures;
    const Workload least = shrink(workload);
    ADD_FAILURE() << "seed " << seed << ", shrunk:\n" << to_string(least) << differences(least);
  }
  std::cout << end - first << " workloads, " << states << " states\n";
}

INSTANTIATE_TEST_SUITE_P(Oracle, RandomWorkloads, testing::Range(0U, shards));

}  // namespace
}  // namespace furrow::oracle
