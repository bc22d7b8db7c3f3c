#pragma once

#include <sys/types.h>

#include <deque>
#include <memory>
#include <vector>

#include "cli/crashtest/job_messages.hpp"
#include "cli/crashtest/shell_commands.hpp"

namespace furrow::cli {

/// Has other processes run the checks, since each supervisor needs its children to itself.
class JobPool final : public crashtest::Checker {
 public:
  /// Each job takes an inotify instance, of which a user has 128 by default.
  static constexpr unsigned most_jobs = 64;

  /// It forks, so no other thread may be running. The search is interrupted once `stop_fd` is
  /// readable. Throws Error.
  JobPool(unsigned jobs, const std::shared_ptr<const crashtest::Recording>& recording,
          const ShellCommands& commands, int stop_fd);
  /// Ends the checks under way, and waits until the jobs have cleaned up.
  ~JobPool() override { end_jobs(); }

  std::size_t depth() const override;
  void begin(const crashtest::State& state) override;
  std::optional<crashtest::Verdict> finish() override;
  bool is_interrupted() override { return is_stopped_within({}); }

 private:
  struct Job {
    pid_t id = -1;
    UniqueFd socket;
    std::optional<JobAnswer>* busy_with = nullptr;  ///< In `answers_`
  };

  void start_job(const std::shared_ptr<const crashtest::Recording>& recording,
                 const ShellCommands& commands);
  void end_jobs();
  /// Gives waiting states to idle jobs.
  void dispatch();
  /// Waits for at least one. False if the search is interrupted.
  bool collect_answers();
  bool is_stopped_within(std::chrono::milliseconds patience) const;

  int stop_fd_;
  std::vector<Job> jobs_;
  std::deque<std::optional<JobAnswer>> answers_;  ///< One for each state begun, the oldest first
  std::deque<crashtest::State> waiting_;          ///< The last of those, which no job has yet
};

}  // namespace furrow::cli
