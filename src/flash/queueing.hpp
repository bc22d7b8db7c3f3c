#pragma once

// The pieces that the model's queues are made of.

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <optional>
#include <queue>
#include <vector>

#include "base/clock.hpp"
#include "base/dice.hpp"

namespace furrow::flash {

using JobId = std::uint32_t;
inline constexpr JobId no_job = UINT32_MAX;

inline Duration microseconds(double count) {
  return Duration(static_cast<Duration::rep>(count * 1000));
}

inline Duration transfer_time(std::uint64_t bytes, double speed) {
  return microseconds(static_cast<double>(bytes) / speed);
}

/// What is still to happen, soonest first, and at equal times in the order it was added.
class Agenda {
 public:
  enum class Owner : std::uint8_t { job, die, map_save };
  struct Event {
    Time time;
    std::uint64_t order;
    Owner owner;
    std::uint32_t index;

    bool operator<(const Event& other) const {
      return time != other.time ? time > other.time : order > other.order;
    }
  };

  Time now() const { return now_; }
  Time next() const { return events_.empty() ? never : events_.top().time; }
  void add(Time time, Owner owner, std::uint32_t index) {
    events_.push({time, added_++, owner, index});
  }

  /// Moves the time on to the next event, or to `limit` if none comes by then.
  std::optional<Event> take(Time limit) {
    if (events_.empty() || next() > limit) {
      now_ = std::max(now_, limit);
      return std::nullopt;
    }
    const Event event = events_.top();
    events_.pop();
    now_ = event.time;
    return event;
  }

 private:
  std::priority_queue<Event> events_;
  std::uint64_t added_ = 0;
  Time now_{};
};

/// Serves one at a time, in the order of asking.
class Server {
 public:
  /// Returns when the service ends.
  Time serve(Time now, Duration service) { return free_ = std::max(free_, now) + service; }

 private:
  Time free_{};
};

/// `mean_us`, of which the fraction `jitter` is drawn from an exponential distribution.
inline Duration varied(double mean_us, double jitter, Dice& dice) {
  if (jitter == 0) return microseconds(mean_us);
  return microseconds(mean_us * (1 - jitter - jitter * std::log(1 - dice.fraction())));
}

}  // namespace furrow::flash
