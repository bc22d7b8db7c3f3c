// Random steps on random drives, against the model. RapidCheck's own variable changes the run:
//
//   RC_PARAMS="seed=7 max_success=20000" build/tests/model_tests

#include <gtest/gtest.h>
#include <rapidcheck.h>
#include <rapidcheck/detail/TestListenerAdapter.h>
#include <unistd.h>

#include <cstdlib>
#include <iostream>
#include <sstream>

#include "base/error.hpp"
#include "model/coverage.hpp"
#include "model/trial.hpp"

namespace furrow::model {

/// RapidCheck finds this by its name.
static void showValue(const Scenario& scenario, std::ostream& out) {  // NOLINT(*-naming)
  out << (scenario.on_disk ? "On disk:\n" : "In memory:\n") << to_toml(scenario.profile) << '\n';
  for (std::size_t i = 0; i < scenario.steps.size(); ++i) {
    out << i + 1 << ". " << describe(scenario.steps[i]) << '\n';
  }
}

namespace {

constexpr rc::detail::TestParams default_run{.seed = 4076, .maxSuccess = 600};
constexpr std::size_t long_scenario = 200;
/// For drives that are known to be wrong, since shrinking is most of their cost.
constexpr std::size_t short_scenario = 40;

rc::Seq<Scenario> with_fewer_steps(const Scenario& scenario) {
  return rc::seq::map(rc::shrink::removeChunks(scenario.steps),
                      [profile = scenario.profile, on_disk = scenario.on_disk](auto steps) {
                        return Scenario{profile, on_disk, std::move(steps)};
                      });
}

rc::Gen<Scenario> scenarios(std::size_t steps) {
  return [steps](rc::Random random, int /*size*/) {
    return rc::shrinkable::shrinkRecur(random_scenario(random.next(), steps), &with_fewer_steps);
  };
}

class DriveAndModel : public testing::Test {
 protected:
  using Tampering = void (*)(profile::Profile&);

  void SetUp() override {
    // Nothing here depends on a sync, and waiting for a disk would be most of the run.
    folder_ = access("/dev/shm", W_OK) == 0 ? "/dev/shm/" : testing::TempDir();
    folder_ += "furrow-model-XXXXXX";
    if (mkdtemp(folder_.data()) == nullptr) throw_errno(folder_);
  }
  void TearDown() override { std::filesystem::remove_all(folder_); }

  /// Nothing if the two agree; otherwise the seed, the shortest scenario found and what differs.
  std::string search(const rc::detail::TestParams& run, Tampering tamper = nullptr) {
    const auto agree = [&] {
      const Scenario scenario = *scenarios(tamper == nullptr ? long_scenario : short_scenario);
      profile::Profile profile = scenario.profile;
      if (tamper != nullptr) tamper(profile);
      const std::string found = first_disagreement(scenario, profile, folder_ + "/image", seen_);
      if (!found.empty()) RC_FAIL(found);
    };
    rc::detail::TestListenerAdapter quiet;
    const auto result = rc::detail::checkTestable(agree, rc::detail::TestMetadata{}, run, quiet);
    if (result.is<rc::detail::SuccessResult>()) return "";
    std::ostringstream report;
    report << "With seed=" << run.seed << ": ";
    rc::detail::printResultMessage(result, report);
    return report.str();
  }

  const Sightings& seen() const { return seen_; }

 private:
  std::string folder_;
  Sightings seen_;
};

TEST_F(DriveAndModel, AgreeThroughEveryStatusAndTransition) {
  const char* settings = std::getenv("RC_PARAMS");
  const auto run =
      rc::detail::configFromString(settings != nullptr ? settings : "", {.testParams = default_run})
          .testParams;
  const std::string disagreement = search(run);
  ASSERT_TRUE(disagreement.empty()) << disagreement;

  // Another run may miss a rare case by chance, which is no fault of the drive's.
  for (const std::string& expected : expected_sightings()) {
    if (seen().contains(expected)) continue;
    EXPECT_NE(run, default_run) << "The default run no longer reaches " << expected;
    std::cout << "Not reached: " << expected << '\n';
  }
}

TEST_F(DriveAndModel, DisagreeOnAStatusIfTheDriveReadsAcrossZonesUnasked) {
  const std::string report =
      search(default_run, [](profile::Profile& profile) { profile.read_across_zones = true; });
  EXPECT_NE(report.find("model: Zone Boundary Error"), std::string::npos) << report;
  EXPECT_EQ(report.find("\n2. "), std::string::npos) << "One step is enough:\n" << report;
}

TEST_F(DriveAndModel, DisagreeIfTheDriveLetsRecommendationsLastForEver) {
  const std::string report = search(default_run, [](profile::Profile& profile) {
    profile.reset_limits = profile.finish_limits = {};
  });
  EXPECT_NE(report.find(". wait "), std::string::npos) << report;
}

}  // namespace
}  // namespace furrow::model
