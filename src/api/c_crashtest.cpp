// The crash tests of furrow/furrow.h.

#include <fmt/format.h>

#include <memory>
#include <ostream>
#include <sstream>

#include "api/c_support.hpp"
#include "furrow/crashtest.hpp"

// NOLINTNEXTLINE(readability-identifier-naming)
struct furrow_crash_report {
  struct Lists {
    std::string needs;
    std::string lost;
    std::string kept;
  };

  furrow::CrashReport report;
  std::vector<Lists> lists;  ///< Of each failure, joined
};

namespace furrow::api {
namespace {

using CFile = std::unique_ptr<std::FILE, int (*)(std::FILE*)>;

/// Unbuffered, since the moment of an acknowledgement is what matters.
CFile file_into(std::ostream& stream) {
  const auto write = [](void* cookie, const char* text, std::size_t size) -> ssize_t {
    const auto count = static_cast<std::streamsize>(size);
    return static_cast<std::ostream*>(cookie)->write(text, count) ? count : 0;
  };
  CFile file(::fopencookie(&stream, "w", {.write = write}), std::fclose);
  if (!file || std::setvbuf(file.get(), nullptr, _IONBF, 0) != 0) throw std::bad_alloc();
  return file;
}

template <typename Call>
int lend(Drive& drive, const Call& call) {
  furrow_drive handle{.drive = std::move(drive), .is_lent = true};
  const int code = call(&handle);
  drive = std::move(handle.drive);
  return code;
}

void require_success(std::string_view function, int code) {
  if (code != 0)
    throw Error(fmt::format("the {} returned {}, which is no crash bug", function, code));
}

/// It keeps a copy of what was acknowledged, for the NUL at its end.
class CCheck {
 public:
  explicit CCheck(const furrow_crash_test& test) : test_(&test) {}

  std::string operator()(Drive& drive, std::string_view acknowledged) {
    // Of any two states' acknowledgements, one begins with the other.
    copy_.resize(std::min(copy_.size(), acknowledged.size()));
    copy_ += acknowledged.substr(copy_.size());
    std::ostringstream output;
    const CFile file = file_into(output);
    const int code = lend(drive, [&](furrow_drive* handle) {
      return test_->check(handle, copy_.c_str(), copy_.size(), file.get(), test_->context);
    });
    if (code == 0) return {};
    return output.view().empty() ? fmt::format("it returned {}", code) : output.str();
  }

 private:
  const furrow_crash_test* test_;
  std::string copy_;
};

/// It refers to `given`.
CrashTest crash_test_of(const furrow_crash_test& given) {
  const auto text = [](const char* pointer) { return pointer != nullptr ? pointer : ""; };
  if (given.workload == nullptr) refuse_null("workload");
  if (given.check == nullptr) refuse_null("check");
  CrashTest test{.settings = text(given.settings),
                 .image = text(given.image),
                 .check = CCheck(given),
                 .seed = given.seed,
                 .keep_going = given.keep_going != 0,
                 .state = text(given.state),
                 .save = text(given.save)};
  test.setup = [&](Drive& drive) {
    if (given.setup == nullptr) return;
    require_success("set-up", lend(drive, [&](furrow_drive* handle) {
                      return given.setup(handle, given.context);
                    }));
  };
  test.workload = [&](Drive& drive, std::ostream& acknowledged) {
    const CFile file = file_into(acknowledged);
    require_success("workload", lend(drive, [&](furrow_drive* handle) {
                      return given.workload(handle, file.get(), given.context);
                    }));
  };
  if (given.allow != nullptr) test.allow = given.allow;
  if (given.time_limit_ns != 0) test.time_limit = Duration(given.time_limit_ns);
  if (given.max_states != 0) test.max_states = given.max_states;
  if (given.reorder != nullptr) test.reorder = *given.reorder;
  if (given.max_recording_bytes != 0) test.max_recording_bytes = given.max_recording_bytes;
  return test;
}

}  // namespace
}  // namespace furrow::api

using namespace furrow;
using namespace furrow::api;

int furrow_run_crash_test(const furrow_crash_test* test, furrow_crash_report** report) {
  if (report != nullptr) *report = nullptr;
  return guarded([&]() -> int {
    const furrow_crash_test given = input_of(required(test, "test"));
    auto made = std::make_unique<furrow_crash_report>();
    made->report = run_crash_test(crash_test_of(given));
    for (const CrashFailure& failure : made->report.failures) {
      made->lists.push_back({fmt::to_string(fmt::join(failure.needs, ",")),
                             fmt::to_string(fmt::join(failure.lost, "\n")),
                             fmt::to_string(fmt::join(failure.kept, "\n"))});
    }
    const int code =
        made->report.passed() ? FURROW_OK : failed(FURROW_CRASH_BUG, made->report.text.c_str());
    if (report != nullptr) *report = made.release();
    return code;
  });
}

int furrow_get_crash_summary(const furrow_crash_report* report, furrow_crash_summary* summary,
                             size_t size) {
  return guarded([&] {
    const CrashReport& found = required(report, "report").report;
    Output(summary, size, "summary")
        .set({found.commands, found.states, found.checked, found.failures.size(), found.seconds,
              found.text.c_str(), found.states_are_exact, found.exhaustive});
  });
}

int furrow_get_crash_failure(const furrow_crash_report* report, size_t index,
                             furrow_crash_failure* failure, size_t size) {
  return guarded([&] {
    const std::size_t count = required(report, "report").lists.size();
    if (index >= count)
      throw UsageError(fmt::format("there is no failure {}: the report has {}", index, count));
    const CrashFailure& found = report->report.failures[index];
    const auto& [needs, lost, kept] = report->lists[index];
    Output(failure, size, "failure")
        .set({found.id.c_str(), found.states, found.after_command, needs.c_str(), lost.c_str(),
              kept.c_str(), found.acknowledged.c_str(), found.output.c_str(), found.image.c_str()});
  });
}

void furrow_crash_report_close(furrow_crash_report* report) { delete report; }
