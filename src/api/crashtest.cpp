#include "furrow/crashtest.hpp"

#include <fmt/core.h>

#include <filesystem>
#include <ostream>

#include "api/drive_state.hpp"
#include "api/embedded.hpp"
#include "base/mutex.hpp"
#include "base/text.hpp"
#include "base/units.hpp"
#include "crashtest/recording/recording_drive.hpp"
#include "crashtest/search/search.hpp"
#include "crashtest/states/state_drive.hpp"
#include "image/image.hpp"
#include "profile/flags.hpp"

namespace furrow {
namespace {

using crashtest::Recording;
using crashtest::RecordingDrive;

/// What the workload acknowledges. The drive asks how much that is, perhaps on a server's thread.
class Acknowledgements final : public std::streambuf {
 public:
  std::uint64_t size() const {
    const Guard lock(mutex_);
    return text_.size();
  }

  /// Throws Error if it was too much.
  std::string take() {
    const Guard lock(mutex_);
    if (!is_cut_short_) return std::move(text_);
    throw Error(fmt::format("the workload acknowledged more than {}, which is the limit",
                            format_size(RecordingDrive::most_output_bytes)));
  }

 private:
  std::streamsize xsputn(const char* text, std::streamsize size) override {
    const Guard lock(mutex_);
    is_cut_short_ = is_cut_short_ || text_.size() + size > RecordingDrive::most_output_bytes;
    if (!is_cut_short_) text_.append(text, size);
    return size;
  }

  int_type overflow(int_type code) override {
    const char letter = traits_type::to_char_type(code);
    if (code != traits_type::eof()) xsputn(&letter, 1);
    return traits_type::not_eof(code);
  }

  mutable Mutex mutex_;
  std::string text_ GUARDED_BY(mutex_);
  bool is_cut_short_ GUARDED_BY(mutex_) = false;
};

class FunctionChecker final : public crashtest::Checker {
 public:
  /// Each check finds the clock at `start`.
  FunctionChecker(std::shared_ptr<const Recording> recording, const CrashTest& test, Time start)
      : recording_(std::move(recording)), test_(test), start_(start) {}

  std::size_t depth() const override { return 1; }
  void begin(const crashtest::State& state) override { state_ = state; }

  std::optional<crashtest::Verdict> finish() override {
    // No clock can be turned back.
    if (!drive_ || drive_->subsystem()->clock().now() != start_) {
      drive_.emplace(recording_,
                     drive::SubsystemOptions{.clock = std::make_shared<VirtualClock>(start_),
                                             .warn = api::warn});
    }
    drive_->load(state_);
    Drive drive = api::DriveMaker::connect(drive_->subsystem());
    try {
      std::string complaint = test_.check(drive, acknowledged(*recording_, state_));
      return crashtest::Verdict{complaint.empty(), "failed", std::move(complaint)};
    } catch (const std::exception& error) {
      return crashtest::Verdict{false, "threw", error.what()};
    }
  }

 private:
  std::shared_ptr<const Recording> recording_;
  const CrashTest& test_;
  Time start_;
  crashtest::State state_;
  std::optional<crashtest::StateDrive> drive_;
};

crashtest::SearchOptions search_options(const CrashTest& test) {
  if (!test.workload || !test.check) throw UsageError("a crash test needs a workload and a check");
  if (!test.image.empty() && !test.settings.empty())
    throw UsageError("give a crash test an image or settings, not both: an image has its own");
  if (test.time_limit && *test.time_limit <= Duration::zero())
    throw UsageError("the time limit must be more than 0");
  if (test.max_states == 0) throw UsageError("max_states must be at least 1");
  return {.allowed = crash::Liberties::parse(test.allow),
          .time_limit = test.time_limit,
          .max_states = test.max_states.value_or(crashtest::SearchOptions::most_states),
          .seed = test.seed,
          .keep_going = test.keep_going,
          .only = test.state.empty() ? std::nullopt
                                     : std::optional(crashtest::State::parse(test.state))};
}

/// With the time at which the workload ended.
std::pair<std::shared_ptr<const Recording>, Time> record(const CrashTest& test) {
  image::DriveImages origins =
      test.image.empty()
          ? image::DriveImages(image::create_memory_image(profile::parse_flags(test.settings)))
          : image::open_drive({&test.image, 1}, store::Access::read_only, image::open_unchanged);
  const std::shared_ptr<Clock> clock = api::clock_for(origins, ClockKind::simulated);
  // Shared, since the workload may keep a connection to the drive beyond all this.
  const auto output = std::make_shared<Acknowledgements>();
  RecordingDrive recorder(
      std::move(origins),
      {.power_on = false, .clock = clock, .warn = api::warn, .reorder = test.reorder},
      test.max_recording_bytes);
  try {
    Drive drive = api::DriveMaker::connect(recorder.subsystem());
    if (test.setup) test.setup(drive);
    recorder.begin([output] { return output->size(); });
    std::ostream stream(output.get());
    test.workload(drive, stream);
  } catch (...) {
    recorder.check_room();
    throw;
  }
  return {recorder.finish(output->take()), clock->now()};
}

std::string save(const std::shared_ptr<const Recording>& recording, const crashtest::State& state,
                 const std::filesystem::path& folder) {
  for (unsigned number = 1;; ++number) {
    const std::filesystem::path path = folder / fmt::format("failure-{}.img", number);
    if (std::error_code absent; exists(std::filesystem::symlink_status(path, absent))) continue;
    crashtest::save_state(recording, state, {path});
    return path;
  }
}

}  // namespace

CrashReport run_crash_test(const CrashTest& test) {
  const crashtest::SearchOptions options = search_options(test);
  std::error_code error;
  if (!test.save.empty()) std::filesystem::create_directories(test.save, error);
  if (error) throw Error(fmt::format("cannot make {}: {}", printable(test.save), error.message()));

  const auto [recording, end] = record(test);
  FunctionChecker checker(recording, test, end);
  const crashtest::Report found = crashtest::search(*recording, checker, options);
  if (found.ending == crashtest::Report::Ending::check_is_broken) throw Error(summarize(found));

  CrashReport report{.commands = found.coverage.commands,
                     .states = found.coverage.states,
                     .states_are_exact = found.coverage.states_are_exact,
                     .checked = found.coverage.checked,
                     .exhaustive = found.is_exhaustive(),
                     .seconds = found.coverage.seconds};
  for (const crashtest::Failure& failure : found.failures) {
    const std::vector<std::string_view> needs = failure.needs.names();
    report.failures.push_back(
        {.id = failure.state.id(),
         .states = failure.states,
         .after_command = failure.after_command,
         .needs = {needs.begin(), needs.end()},
         .lost = failure.lost,
         .kept = failure.kept,
         .acknowledged = std::string(acknowledged(*recording, failure.state)),
         .output = failure.verdict.output,
         .image = test.save.empty() ? "" : save(recording, failure.state, test.save)});
    report.text += describe(*recording, failure) + "\n\n";
  }
  report.text += summarize(found);
  return report;
}

std::ostream& operator<<(std::ostream& stream, const CrashReport& report) {
  return stream << report.text;
}

}  // namespace furrow
