#pragma once

#include <atomic>
#include <functional>
#include <mutex>
#include <optional>
#include <queue>
#include <span>
#include <vector>

#include "base/clock.hpp"
#include "base/mutex.hpp"
#include "nvme/command.hpp"

namespace furrow::drive {

/// The side of a queue that other threads reach: deferred completions, and its end.
/// It is shared, so that a sync can finish after its queue has gone.
class QueueInbox : Pinned {
 public:
  /// What the queue is told beside a completion.
  struct Details {
    Time due{};
    /// The command has failed since it was executed, and that is to be logged against this NSID.
    std::optional<nvme::NamespaceId> failed_in;
  };

  explicit QueueInbox(std::function<void()> wake) : wake_(std::move(wake)) {}

  /// Held while an I/O queue executes commands. Taking it pauses the queue.
  SmallMutex& execution_lock() { return execution_lock_; }

  void post(const nvme::Completion& completion, Time due = {},
            std::optional<nvme::NamespaceId> failed_in = {});
  /// Appends to `details` for each.
  std::size_t take(std::span<nvme::Completion> completions, const Clock& clock,
                   std::vector<Details>& details);
  Time next_due() const { return next_due_.load(); }
  /// Says that this many deferred commands will never complete.
  void drop(std::size_t commands);
  std::size_t take_dropped() { return dropped_.load() == 0 ? 0 : dropped_.exchange(0); }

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
  struct Letter {
    Details details;
    std::uint64_t order;
    nvme::Completion completion;

    bool operator<(const Letter& other) const {
      return std::pair(details.due, order) > std::pair(other.details.due, other.order);
    }
  };

  SmallMutex execution_lock_;
  std::atomic<Time> next_due_ = never;
  std::atomic<const char*> ended_ = nullptr;
  std::atomic<std::size_t> dropped_ = 0;
  std::atomic<std::uint32_t> syncs_ = 0;
  std::mutex mutex_;
  std::function<void()> wake_;
  std::priority_queue<Letter> letters_;
  std::uint64_t posted_ = 0;
};

}  // namespace furrow::drive
