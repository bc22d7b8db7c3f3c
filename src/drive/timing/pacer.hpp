#pragma once

#include <atomic>
#include <map>
#include <memory>
#include <vector>

#include "base/mutex.hpp"
#include "drive/timing/flash_tasks.hpp"
#include "drive/workers/syncer.hpp"

namespace furrow::drive {

/// Holds completions back until each namespace's flash model lets them go. It has no thread: the
/// queues that wait for it move it on. Any thread may call it.
class Pacer : Pinned {
 public:
  Pacer(SubsystemServices& services, Clock& clock, Syncer& syncer);
  ~Pacer();

  bool is_virtual() const { return is_virtual_; }
  /// Gives the namespace a model of its own.
  void add(const Namespace& ns);
  /// What waits for its model is posted, for the time at which it would have ended.
  void remove(nvme::NamespaceId nsid);
  /// Posts the completion when the tasks are done, and the disk too if it has to wait for
  /// that. Like `advance`, it may not be called with a zone's lock held.
  void delay(nvme::NamespaceId nsid, Tasks& tasks, Time arrived, PendingCompletion pending);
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

  void start_background_work() REQUIRES(mutex_);
  /// Posts what has finished, and returns those that must still wait for the disk.
  std::vector<PendingCompletion> post_finished() REQUIRES(mutex_);
  void pass_to_disk(std::vector<PendingCompletion> waiting) EXCLUDES(mutex_);

  SubsystemServices& services_;
  Syncer& syncer_;
  bool is_virtual_;
  Time started_;
  std::atomic<Time> next_event_ = never;

  Mutex mutex_;
  std::map<nvme::NamespaceId, std::unique_ptr<Model>> models_ GUARDED_BY(mutex_);
  std::vector<std::optional<PendingCompletion>> delayed_ GUARDED_BY(mutex_);  ///< By ticket
  std::vector<std::size_t> free_tickets_ GUARDED_BY(mutex_);
  std::vector<BackgroundWork> background_ GUARDED_BY(mutex_);
  LagWindow window_ GUARDED_BY(mutex_);
  Time next_warning_ GUARDED_BY(mutex_){};
};

}  // namespace furrow::drive
