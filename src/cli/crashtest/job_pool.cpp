#include "cli/crashtest/job_pool.hpp"

#include <fmt/core.h>
#include <poll.h>
#include <sys/socket.h>
#include <sys/wait.h>

#include <array>
#include <utility>

#include "cli/crashtest/job.hpp"

namespace furrow::cli {

JobPool::JobPool(unsigned jobs, const std::shared_ptr<const crashtest::Recording>& recording,
                 const ShellCommands& commands, int stop_fd)
    : stop_fd_(stop_fd) {
  try {
    while (jobs_.size() < jobs) start_job(recording, commands);
  } catch (const Error&) {
    end_jobs();
    throw;
  }
}

void JobPool::start_job(const std::shared_ptr<const crashtest::Recording>& recording,
                        const ShellCommands& commands) {
  std::array<int, 2> ends{};
  if (::socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends.data()) != 0)
    throw_errno("cannot start a job");
  UniqueFd own_end(ends[0]);
  const UniqueFd other_end(ends[1]);
  const pid_t id = ::fork();
  if (id < 0) throw_errno("cannot start a job");
  jobs_.push_back({id, std::move(own_end)});
  if (id != 0) return;

  // Ctrl-Z would stop it while a check's time ran out. Whatever ends the search closes the socket.
  ::setsid();
  const auto number = static_cast<unsigned>(jobs_.size());
  jobs_.clear();
  serve_as_job(number, other_end.get(), recording, commands);
  ::_exit(0);
}

void JobPool::end_jobs() {
  for (Job& job : jobs_) job.socket = UniqueFd();
  for (const Job& job : jobs_) {
    while (::waitpid(job.id, nullptr, 0) < 0 && errno == EINTR) {
    }
  }
}

// A job that finishes early needs more to do while the oldest state is waited for. One alone does
// not, and then no check is begun only to be ended.
std::size_t JobPool::depth() const { return jobs_.size() == 1 ? 1 : 4 * jobs_.size(); }

void JobPool::begin(const crashtest::State& state) {
  answers_.emplace_back();
  waiting_.push_back(state);
  dispatch();
}

void JobPool::dispatch() {
  for (Job& job : jobs_) {
    if (job.busy_with != nullptr || waiting_.empty()) continue;
    job.busy_with = &answers_[answers_.size() - waiting_.size()];
    send_state(job.socket.get(), waiting_.front());
    waiting_.pop_front();
  }
}

bool JobPool::collect_answers() {
  std::vector<pollfd> watched;
  watched.reserve(jobs_.size() + 1);
  for (const Job& job : jobs_)
    watched.push_back({job.busy_with != nullptr ? job.socket.get() : -1, POLLIN});
  watched.push_back({stop_fd_, POLLIN});
  if (::poll(watched.data(), watched.size(), -1) < 0 && errno != EINTR)
    throw_errno("cannot wait for the checks");
  if (watched.back().revents != 0) return false;

  for (std::size_t index = 0; index < jobs_.size(); ++index) {
    if (watched[index].revents == 0) continue;
    std::optional<JobAnswer>& answer = *std::exchange(jobs_[index].busy_with, nullptr);
    answer = receive_answer(jobs_[index].socket.get());
    if (!answer) {
      throw Error(fmt::format("job {} has died, as when the memory runs out or a check kills it",
                              index + 1));
    }
    if (answer->kind == JobAnswer::Kind::error)
      throw Error(fmt::format("cannot run the check: {}", answer->ending));
  }
  dispatch();
  return true;
}

std::optional<crashtest::Verdict> JobPool::finish() {
  while (!answers_.front()) {
    if (!collect_answers()) return std::nullopt;
  }
  JobAnswer answer = std::move(*answers_.front());
  answers_.pop_front();
  if (answer.kind == JobAnswer::Kind::terminated &&
      is_stopped_within(std::chrono::milliseconds(100))) {
    return std::nullopt;
  }
  return crashtest::Verdict{answer.kind == JobAnswer::Kind::passed, std::move(answer.ending),
                            std::move(answer.output)};
}

bool JobPool::is_stopped_within(std::chrono::milliseconds patience) const {
  pollfd stop{stop_fd_, POLLIN};
  return ::poll(&stop, 1, static_cast<int>(patience.count())) > 0;
}

}  // namespace furrow::cli
