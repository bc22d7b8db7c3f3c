#include "drive/workers/maintenance_thread.hpp"

#include "base/error.hpp"
#include "base/thread.hpp"

namespace furrow::drive {
namespace {

/// A zone that is refilled soon after its reset is quicker to write if it has kept its space.
constexpr std::chrono::seconds reclaim_interval(3);

}  // namespace

MaintenanceThread::MaintenanceThread(std::span<Media* const> media) : media_(media) {
  for (const Media* each : media_) {
    each->store().on_maintenance_due([this] { call(); });
    if (!each->store().was_closed_cleanly()) call();
  }
}

MaintenanceThread::~MaintenanceThread() {
  {
    const std::lock_guard lock(mutex_);
    stopping_ = true;
  }
  work_.notify_one();
  if (thread_.joinable()) thread_.join();
  for (const Media* each : media_) each->store().on_maintenance_due([] {});
}

void MaintenanceThread::call() {
  {
    const std::lock_guard lock(mutex_);
    if (called_ || stopping_) return;
    called_ = true;
    try {
      if (!thread_.joinable()) thread_ = start_thread("furrow-janitor", [this] { run(); });
    } catch (const Error&) {
      called_ = false;  // Until a thread can be had, the stores' changes do what they must
    }
  }
  work_.notify_one();
}

void MaintenanceThread::run() {
  using SteadyClock = std::chrono::steady_clock;
  constexpr auto not_planned = SteadyClock::time_point::max();
  auto reclaim_at = not_planned;
  while (true) {
    {
      std::unique_lock lock(mutex_);
      const auto has_work = [&] { return called_ || stopping_; };
      if (reclaim_at != not_planned) {
        work_.wait_until(lock, reclaim_at, has_work);
      } else {
        work_.wait(lock, has_work);
      }
      if (stopping_) return;
      called_ = false;
    }

    const bool reclaim = SteadyClock::now() >= reclaim_at;
    bool space_left = false;
    for (const Media* each : media_) space_left |= each->store().maintain(reclaim);
    if (reclaim) reclaim_at = not_planned;
    if (space_left && reclaim_at == not_planned) reclaim_at = SteadyClock::now() + reclaim_interval;
  }
}

}  // namespace furrow::drive
