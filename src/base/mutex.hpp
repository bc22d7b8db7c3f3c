#pragma once

// Mutexes that clang's -Wthread-safety can follow. docs/architecture.md gives their order.

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <mutex>

#include "base/pinned.hpp"

#ifdef __clang__
#define FURROW_THREAD_SAFETY(attribute) __attribute__((attribute))
#else
#define FURROW_THREAD_SAFETY(attribute)
#endif

#define GUARDED_BY(mutex) FURROW_THREAD_SAFETY(guarded_by(mutex))
#define REQUIRES(...) FURROW_THREAD_SAFETY(requires_capability(__VA_ARGS__))
#define EXCLUDES(...) FURROW_THREAD_SAFETY(locks_excluded(__VA_ARGS__))
#define RETURNS_MUTEX(mutex) FURROW_THREAD_SAFETY(lock_returned(mutex))
/// For a function that has other proof of the lock, such as an argument, and passes that on.
#define PROVES_HELD(...) FURROW_THREAD_SAFETY(assert_capability(__VA_ARGS__))
/// For a function whose locking the analysis cannot follow. Say why beside it.
#define UNCHECKED_LOCKING FURROW_THREAD_SAFETY(no_thread_safety_analysis)

namespace furrow {

class FURROW_THREAD_SAFETY(capability("mutex")) Mutex {
 public:
  void lock() FURROW_THREAD_SAFETY(acquire_capability()) UNCHECKED_LOCKING { mutex_.lock(); }
  void unlock() FURROW_THREAD_SAFETY(release_capability()) UNCHECKED_LOCKING { mutex_.unlock(); }

 private:
  friend class Condition;
  std::mutex mutex_;
};

/// A sleeping mutex of four bytes, so that each of a million zones can have its own.
class FURROW_THREAD_SAFETY(capability("mutex")) SmallMutex {
 public:
  void lock() FURROW_THREAD_SAFETY(acquire_capability()) UNCHECKED_LOCKING {
    int expected = unlocked;
    if (state_.compare_exchange_strong(expected, locked, std::memory_order_acquire)) return;
    while (state_.exchange(contended, std::memory_order_acquire) != unlocked) {
      state_.wait(contended);
    }
  }

  void unlock() FURROW_THREAD_SAFETY(release_capability()) UNCHECKED_LOCKING {
    if (state_.exchange(unlocked) == contended) state_.notify_all();
  }

 private:
  static constexpr int unlocked = 0;
  static constexpr int locked = 1;
  static constexpr int contended = 2;

  std::atomic<int> state_ = unlocked;
};

/// Holds either kind of mutex until the end of its scope. It may let go meanwhile.
template <typename Lockable>
class FURROW_THREAD_SAFETY(scoped_lockable) Guard : Pinned {
 public:
  explicit Guard(Lockable& mutex) FURROW_THREAD_SAFETY(acquire_capability(mutex)) : lock_(mutex) {}
  // NOLINTNEXTLINE(modernize-use-equals-default): a defaulted one cannot have the attribute
  ~Guard() FURROW_THREAD_SAFETY(release_capability()) {}

  void unlock() FURROW_THREAD_SAFETY(release_capability()) { lock_.unlock(); }
  void lock() FURROW_THREAD_SAFETY(acquire_capability()) { lock_.lock(); }

 private:
  std::unique_lock<Lockable> lock_;
};

/// A condition variable. A wait may end for no reason, so it belongs in a loop.
class Condition {
 public:
  using Deadline = std::chrono::steady_clock::time_point;

  /// False once the deadline has passed.
  bool wait(Mutex& mutex, Deadline deadline = Deadline::max()) REQUIRES(mutex) {
    std::unique_lock lock(mutex.mutex_, std::adopt_lock);
    bool in_time = true;
    if (deadline == Deadline::max()) {
      changed_.wait(lock);
    } else {
      in_time = changed_.wait_until(lock, deadline) == std::cv_status::no_timeout;
    }
    lock.release();
    return in_time;
  }
  void notify_one() { changed_.notify_one(); }

 private:
  std::condition_variable changed_;
};

}  // namespace furrow
