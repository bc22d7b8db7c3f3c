#pragma once

#include <atomic>
#include <functional>
#include <optional>
#include <queue>
#include <vector>

#include "base/clock.hpp"
#include "base/mutex.hpp"
#include "nvme/command.hpp"

namespace furrow::drive {

/// Where its queue keeps the record of a deferred command.
using RecordSlot = std::uint32_t;

/// The completion of a deferred command, as its queue gets it back.
struct DeferredCompletion {
  nvme::Completion completion;
  std::optional<RecordSlot> record;
  Time due{};  ///< It is not reaped before
  /// The command has failed since it was executed, and that is to be logged against this NSID.
  std::optional<nvme::NamespaceId> failed_in;
};

/// The side of a queue that other threads reach: deferred completions, and its end.
/// It is shared, so that a sync can finish after its queue has gone.
class QueueInbox : Pinned {
 public:
  explicit QueueInbox(std::function<void()> wake) : wake_(std::move(wake)) {}

  /// Held while an I/O queue executes commands. Taking it pauses the queue.
  SmallMutex& execution_lock() RETURNS_MUTEX(execution_lock_) { return execution_lock_; }

  /// Appends to `taken` up to `most` of those that are due.
  void take(std::size_t most, const Clock& clock, std::vector<DeferredCompletion>& taken);
  Time next_due() const { return next_due_.load(); }
  /// The records, if any, of the commands that have been dropped since the last call.
  std::vector<std::optional<RecordSlot>> take_dropped();

  /// These two enclose a wait for the disk and the posting of its completion.
  void begin_sync() { ++syncs_; }
  void end_sync();
  /// See Queue::owes_completion.
  bool owes(const Clock& clock) const;

  void wake();
  /// The first reason given is the one kept.
  void end(const char* reason);
  const char* ended() const { return ended_.load(); }
  /// No more calls to `wake`.
  void detach();

 private:
  friend class PendingCompletion;

  struct Posted {
    DeferredCompletion deferred;
    std::uint64_t order;

    bool operator<(const Posted& other) const {
      return std::pair(deferred.due, order) > std::pair(other.deferred.due, other.order);
    }
  };

  void post(const DeferredCompletion& deferred);
  void drop(std::optional<RecordSlot> record);

  /// Guards the queue's Meter, and all that an IoPause is proof for.
  SmallMutex execution_lock_;
  std::atomic<Time> next_due_ = never;
  std::atomic<const char*> ended_ = nullptr;
  std::atomic<bool> has_dropped_ = false;
  std::atomic<std::uint32_t> syncs_ = 0;

  Mutex mutex_;
  std::function<void()> wake_ GUARDED_BY(mutex_);
  std::priority_queue<Posted> posted_ GUARDED_BY(mutex_);
  std::uint64_t posts_ GUARDED_BY(mutex_) = 0;
  std::vector<std::optional<RecordSlot>> dropped_ GUARDED_BY(mutex_);
};

}  // namespace furrow::drive
