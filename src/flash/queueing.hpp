#pragma once

// The pieces that the model's queues are made of.

#include <algorithm>
#include <cstdint>
#include <deque>
#include <optional>
#include <queue>
#include <vector>

#include "base/clock.hpp"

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
  enum class Owner : std::uint8_t { job, die };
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

/// Bytes of a buffer, granted in the order of asking. A claim is granted whole while any room is
/// left, so that one larger than the buffer cannot wait for ever.
class Room {
 public:
  explicit Room(std::uint64_t size) : size_(size) {}

  bool is_unused() const { return used_ == 0 && waiting_.empty(); }
  /// If false, `next_granted` names the job once it has the bytes.
  bool claim(JobId job, std::uint64_t bytes) {
    if (used_ >= size_ || !waiting_.empty()) {
      waiting_.push_back({job, bytes});
      return false;
    }
    used_ += bytes;
    return true;
  }
  void release(std::uint64_t bytes) { used_ -= bytes; }
  std::optional<JobId> next_granted() {
    if (used_ >= size_ || waiting_.empty()) return std::nullopt;
    const Claim first = waiting_.front();
    waiting_.pop_front();
    used_ += first.bytes;
    return first.job;
  }

 private:
  struct Claim {
    JobId job;
    std::uint64_t bytes;
  };

  std::uint64_t size_;
  std::uint64_t used_ = 0;
  std::deque<Claim> waiting_;
};

}  // namespace furrow::flash
