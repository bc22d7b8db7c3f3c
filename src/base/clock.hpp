#pragma once

#include <atomic>
#include <chrono>

#include "base/pinned.hpp"

namespace furrow {

using Duration = std::chrono::nanoseconds;
/// A moment on a drive's clock, counted from that clock's start.
using Time = std::chrono::nanoseconds;
inline constexpr Time never = Time::max();

/// The time as a drive sees it. It never runs backwards. Any thread may call it.
class Clock : Pinned {
 public:
  virtual ~Clock() = default;
  virtual Time now() const = 0;
  /// Jumps to `time` and returns true, if this clock is one that need not be waited for.
  virtual bool skip_to(Time /*time*/) { return false; }
};

/// Real time since 1970, so that a deadline in an image means the same to the next process.
class WallClock final : public Clock {
 public:
  Time now() const override { return start_ + std::chrono::steady_clock::now().time_since_epoch(); }

 private:
  Time start_ = std::chrono::system_clock::now().time_since_epoch() -
                std::chrono::steady_clock::now().time_since_epoch();
};

/// Time that moves only when it is told to.
class VirtualClock final : public Clock {
 public:
  explicit VirtualClock(Time start = {}) : now_(start) {}

  Time now() const override { return now_.load(); }
  void advance(Duration duration) { skip_to(now() + duration); }
  bool skip_to(Time time) override {
    for (Time seen = now_.load(); seen < time && !now_.compare_exchange_weak(seen, time);) {
    }
    return true;
  }

 private:
  std::atomic<Time> now_;
};

}  // namespace furrow
