#include "drive/workers/maintenance_thread.hpp"

#include "base/error.hpp"
#include "base/thread.hpp"

namespace furrow::drive {
namespace {

/// A zone that is refilled soon after its reset is quicker to write if it has kept its space.
constexpr std::chrono::seconds reclaim_interval(3);

}  // namespace

MaintenanceThread::~MaintenanceThread() {
  {
    const Guard lock(mutex_);
    stopping_ = true;
  }
  work_.notify_one();
  if (thread_.joinable()) thread_.join();
  for (const auto& ns : namespaces_) ns->media().store().on_maintenance_due([] {});
}

void MaintenanceThread::add(const std::shared_ptr<Namespace>& ns) {
  {
    const Guard lock(mutex_);
    namespaces_.push_back(ns);
  }
  store::Store& image = ns->media().store();
  image.on_maintenance_due([this] { call(); });
  if (!image.was_closed_cleanly()) call();
}

void MaintenanceThread::remove(const Namespace& ns) {
  const Guard lock(mutex_);
  std::erase_if(namespaces_, [&](const auto& each) { return each.get() == &ns; });
}

void MaintenanceThread::call() {
  {
    const Guard lock(mutex_);
    if (called_ || stopping_) return;
    called_ = true;
    try {
      if (!thread_.joinable()) thread_ = start_thread("furrow-maintain", [this] { run(); });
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
    std::vector<std::shared_ptr<Namespace>> namespaces;
    {
      const Guard lock(mutex_);
      while (!called_ && !stopping_ && work_.wait(mutex_, reclaim_at)) {
      }
      namespaces = namespaces_;
      if (stopping_) return;
      called_ = false;
    }

    const bool reclaim = SteadyClock::now() >= reclaim_at;
    bool space_left = false;
    for (const auto& ns : namespaces) space_left |= ns->media().store().maintain(reclaim);
    if (reclaim) reclaim_at = not_planned;
    if (space_left && reclaim_at == not_planned) reclaim_at = SteadyClock::now() + reclaim_interval;
  }
}

}  // namespace furrow::drive
