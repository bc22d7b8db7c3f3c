#pragma once

#include <atomic>
#include <memory>
#include <mutex>
#include <vector>

#include "drive/timing/flash_tasks.hpp"
#include "drive/workers/syncer.hpp"

namespace furrow::drive {

/// Holds completions back until each namespace's flash model lets them go. It has no thread: the
/// queues that wait for it move it on. Any thread may call it.
class Pacer : Pinned {
 public:
  Pacer(std::span<const std::unique_ptr<Namespace>> namespaces, SubsystemServices& services,
        Clock& clock, Syncer& syncer);
  ~Pacer();

  bool is_virtual() const { return is_virtual_; }
  /// Posts the order's completion when the tasks are done, and the disk too if it has to wait for
  /// that. Like `advance`, it may not be called with a zone's lock held.
  void delay(nvme::NamespaceId nsid, Tasks& tasks, Time arrived, Syncer::Order order);
  /// For work that no command waits for. Any lock may be held.
  void start(const Namespace& ns, const OwnChange& own);
  void advance();
  /// When to call `advance`, for a queue that has a completion here.
  Time next_event() const { return next_event_.load(); }

  static bool is_late(Duration modelled, Duration lag) { return lag * 10 > modelled; }
  /// Hears that a completion, which took `modelled`, left `lag` later. Warns if that is usual.
  void note_lag(Duration modelled, Duration lag, Time now);

 private:
  struct Model;
  struct BackgroundWork {
    nvme::NamespaceId nsid;
    ZoneIndex zone;
    Time time;
    Tasks tasks;
  };
  struct LagWindow {
    Time start{};
    std::uint64_t completions = 0;
    Duration modelled{};
    Duration lag{};
  };

  void start_background_work();
  /// Unlocks, and then posts what has finished.
  void deliver(std::unique_lock<std::mutex> lock);

  SubsystemServices& services_;
  Syncer& syncer_;
  bool is_virtual_;
  Time started_;
  std::atomic<Time> next_event_ = never;

  std::mutex mutex_;
  std::vector<std::unique_ptr<Model>> models_;
  std::vector<Syncer::Order> held_;  ///< By ticket
  std::vector<std::size_t> free_tickets_;
  std::vector<BackgroundWork> background_;
  LagWindow window_;
  Time next_warning_{};
};

}  // namespace furrow::drive
