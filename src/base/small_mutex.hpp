#pragma once

#include <atomic>

namespace furrow {

/// A sleeping mutex of four bytes, so that each of a million zones can have its own.
class SmallMutex {
 public:
  void lock() {
    int expected = unlocked;
    if (state_.compare_exchange_strong(expected, locked, std::memory_order_acquire)) return;
    while (state_.exchange(contended, std::memory_order_acquire) != unlocked) {
      state_.wait(contended);
    }
  }

  void unlock() {
    if (state_.exchange(unlocked) == contended) state_.notify_all();
  }

 private:
  static constexpr int unlocked = 0;
  static constexpr int locked = 1;
  static constexpr int contended = 2;

  std::atomic<int> state_ = unlocked;
};

}  // namespace furrow
