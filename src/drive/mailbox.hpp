#pragma once

#include <atomic>
#include <functional>
#include <mutex>
#include <queue>
#include <span>

#include "base/clock.hpp"
#include "base/small_mutex.hpp"
#include "nvme/command.hpp"

namespace furrow::drive {

/// The side of a queue that other threads reach: deferred completions, and its end.
/// It is shared, so that a sync can finish after its queue has gone.
class Mailbox : Pinned {
 public:
  explicit Mailbox(std::function<void()> wake) : wake_(std::move(wake)) {}

  /// Held while an I/O queue executes commands. Taking it pauses the queue.
  SmallMutex& busy() { return busy_; }

  void post(const nvme::Completion& completion, Time due = {});
  /// Appends to `dues`, if given, when each was due.
  std::size_t take(std::span<nvme::Completion> completions, const Clock& clock,
                   std::vector<Time>* dues = nullptr);
  Time next_due() const { return next_due_.load(); }

  void wake();
  /// The first reason given is the one kept.
  void end(const char* reason);
  const char* ended() const { return ended_.load(); }
  /// No more calls to `wake`.
  void detach();

 private:
  struct Letter {
    Time due;
    std::uint64_t order;
    nvme::Completion completion;

    bool operator<(const Letter& other) const {
      return std::pair(due, order) > std::pair(other.due, other.order);
    }
  };

  SmallMutex busy_;
  std::atomic<Time> next_due_ = never;
  std::atomic<const char*> ended_ = nullptr;
  std::mutex mutex_;
  std::function<void()> wake_;
  std::priority_queue<Letter> letters_;
  std::uint64_t posted_ = 0;
};

}  // namespace furrow::drive
