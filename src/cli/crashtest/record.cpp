#include "cli/crashtest/record.hpp"

#include <fcntl.h>
#include <fmt/core.h>

#include "attach/local_link.hpp"
#include "base/mutex.hpp"
#include "base/units.hpp"
#include "cli/crashtest/output_pipe.hpp"
#include "cli/io/output.hpp"
#include "cli/shared/supervised_drive.hpp"

namespace furrow::cli {
namespace {

using crashtest::RecordingDrive;

/// The workload's standard output. Any thread may call it.
class WorkloadOutput : Pinned {
 public:
  const OutputPipe& pipe() const { return pipe_; }

  /// How much has been written by now, up to the limit.
  std::uint64_t drain() {
    const Guard lock(mutex_);
    std::string fresh;
    pipe_.drain([&](std::string_view piece) { fresh += piece; });
    too_long_ = too_long_ || fresh.size() > RecordingDrive::most_output_bytes - text_.size();
    if (!too_long_) text_ += fresh;
    return text_.size();
  }

  bool is_too_long() {
    const Guard lock(mutex_);
    return too_long_;
  }

  std::string take() {
    const Guard lock(mutex_);
    return std::move(text_);
  }

 private:
  OutputPipe pipe_;
  Mutex mutex_;
  std::string text_ GUARDED_BY(mutex_);
  bool too_long_ GUARDED_BY(mutex_) = false;
};

/// `name` is the command's, as "workload".
void require_good_ending(std::string_view name, const run::Ending& ending, Duration timeout) {
  if (ending.cause == run::Ending::Cause::stop)
    throw Error(fmt::format("interrupted during the {}, so no state was checked", name));
  if (ending.wait_status != 0) {
    throw Error(fmt::format("the {} {}, with no power cut; that is no crash bug{}{}", name,
                            wait_status_words(ending.wait_status),
                            ending.explanation.empty() ? "" : "\n", ending.explanation));
  }
  if (ending.left_orphans) {
    warn(fmt::format("processes that the {} started still ran {} after it, and have been ended",
                     name, seconds_words(timeout)));
  }
}

/// Returns what the workload acknowledged.
std::string run_setup_and_workload(RecordingDrive& drive, const ShellCommands& commands,
                                   int stop_fd) {
  const UniqueFd nothing(::open("/dev/null", O_RDONLY | O_CLOEXEC));
  if (!nothing) throw_errno("cannot open /dev/null");
  const LoopbackTarget loopback(*drive.subsystem());
  // One controller for both, so that a feature that the set-up sets holds for the workload.
  const std::unique_ptr<host::Link> link = attach::connect_local(*drive.subsystem());
  run::Supervisor supervisor(*link, commands.supervising);
  run::Containment containment{.streams = {nothing.get(), STDERR_FILENO, STDERR_FILENO},
                               .orphan_patience = commands.timeout,
                               .stop_fd = stop_fd};
  if (commands.setup) {
    const run::Ending ending =
        supervisor.run(shell_program(*commands.setup, loopback.target()), containment);
    drive.check_room();
    require_good_ending("set-up", ending, commands.timeout);
  }

  const auto output = std::make_shared<WorkloadOutput>();
  containment.streams[STDOUT_FILENO] = output->pipe().writing_end();
  containment.output_fd = output->pipe().reading_end();
  containment.on_output = [&] {
    output->drain();
    return !output->is_too_long();
  };
  drive.begin([output] { return output->drain(); });
  const run::Ending ending =
      supervisor.run(shell_program(commands.workload, loopback.target()), containment);
  drive.check_room();
  if (!containment.on_output()) {
    throw Error(fmt::format(
        "the workload wrote more than {} to standard output, which is for what it acknowledges; "
        "send the rest elsewhere",
        format_size(RecordingDrive::most_output_bytes)));
  }
  require_good_ending("workload", ending, commands.timeout);
  return output->take();
}

}  // namespace

std::shared_ptr<const crashtest::Recording> record_workload(RecordingDrive& drive,
                                                            const ShellCommands& commands,
                                                            int stop_fd) {
  return drive.finish(run_setup_and_workload(drive, commands, stop_fd));
}

}  // namespace furrow::cli
