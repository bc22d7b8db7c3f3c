#include "cli/crashtest/job.hpp"

#include <fmt/core.h>
#include <sys/wait.h>

#include "attach/local_link.hpp"
#include "cli/crashtest/check_input.hpp"
#include "cli/crashtest/job_messages.hpp"
#include "cli/crashtest/output_pipe.hpp"
#include "cli/io/output.hpp"
#include "cli/shared/supervised_drive.hpp"
#include "crashtest/states/state_drive.hpp"

namespace furrow::cli {
namespace {

/// The two ends of a text of any length.
class ClippedText {
 public:
  void add(std::string_view piece) {
    const std::string_view first = piece.substr(0, kept_output_bytes - start_.size());
    start_ += first;
    end_ += piece.substr(first.size());
    if (end_.size() <= kept_output_bytes) return;
    left_out_ += end_.size() - kept_output_bytes;
    end_.erase(0, end_.size() - kept_output_bytes);
  }

  std::string text() const {
    if (left_out_ == 0) return start_ + end_;
    return fmt::format("{}\n[{} left out]\n{}", start_, count_of(left_out_, "byte"), end_);
  }

 private:
  std::string start_;
  std::string end_;
  std::uint64_t left_out_ = 0;
};

/// A shell reports a command's death by a signal as 128 more than its number.
bool was_terminated(int wait_status) {
  const int signal =
      WIFSIGNALED(wait_status) ? WTERMSIG(wait_status) : WEXITSTATUS(wait_status) - 128;
  return signal == SIGINT || signal == SIGTERM || signal == SIGHUP;
}

class CheckRunner : Pinned {
 public:
  CheckRunner(unsigned job, const std::shared_ptr<const crashtest::Recording>& recording,
              const ShellCommands& commands)
      : recording_(recording),
        timeout_(commands.timeout),
        drive_(recording, supervised_drive_options()),
        loopback_(*drive_.subsystem()),
        link_(attach::connect_local(*drive_.subsystem())),
        supervisor_(*link_, commands.supervising),
        program_(shell_program(commands.check, loopback_.target(), job)) {}

  /// Throws Error.
  void load(const crashtest::State& state) {
    drive_.load(state);
    link_->reconnect();
  }
  /// Runs it on the state that is loaded. Nothing if `stop_fd` became readable first.
  std::optional<JobAnswer> check(const crashtest::State& state, int stop_fd);

 private:
  std::shared_ptr<const crashtest::Recording> recording_;
  Duration timeout_;
  crashtest::StateDrive drive_;
  LoopbackTarget loopback_;
  std::unique_ptr<host::Link> link_;
  run::Supervisor supervisor_;
  run::Program program_;
  CheckInput input_;
};

std::optional<JobAnswer> CheckRunner::check(const crashtest::State& state, int stop_fd) {
  using Cause = run::Ending::Cause;
  const UniqueFd input = input_.open(acknowledged(*recording_, state));
  const OutputPipe pipe;
  ClippedText output;
  const auto take_output = [&] {
    pipe.drain([&](std::string_view piece) { output.add(piece); });
    return true;
  };
  const run::Ending ending =
      supervisor_.run(program_, {.streams = {input.get(), pipe.writing_end(), pipe.writing_end()},
                                 .timeout = timeout_,
                                 .stop_fd = stop_fd,
                                 .output_fd = pipe.reading_end(),
                                 .on_output = take_output});
  if (ending.cause == Cause::stop) return std::nullopt;
  if (ending.cause == Cause::own && ending.wait_status == 0) return JobAnswer{};

  take_output();
  JobAnswer answer{.kind = JobAnswer::Kind::failed, .output = output.text()};
  if (ending.cause == Cause::timeout) {
    answer.ending = fmt::format("was still running after {}", seconds_words(timeout_));
    return answer;
  }
  if (was_terminated(ending.wait_status)) answer.kind = JobAnswer::Kind::terminated;
  answer.ending = wait_status_words(ending.wait_status);
  // Tools probe with admin commands, whose refusal would only mislead.
  if (ending.io_was_refused) {
    if (!answer.output.empty() && !answer.output.ends_with('\n')) answer.output += '\n';
    answer.output += fmt::format("furrow: {}\n", ending.explanation);
  }
  return answer;
}

}  // namespace

void serve_as_job(unsigned number, int socket,
                  const std::shared_ptr<const crashtest::Recording>& recording,
                  const ShellCommands& commands) noexcept {
  try {
    std::optional<CheckRunner> runner;
    while (const std::optional<crashtest::State> state = receive_state(socket)) {
      if (!runner) runner.emplace(number, recording, commands);
      runner->load(*state);
      const std::optional<JobAnswer> answer = runner->check(*state, socket);
      if (!answer) return;
      send_answer(socket, *answer);
    }
  } catch (const std::exception& error) {
    send_answer(socket, {.kind = JobAnswer::Kind::error, .ending = error.what()});
  }
}

}  // namespace furrow::cli
