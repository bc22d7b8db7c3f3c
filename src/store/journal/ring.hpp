#pragma once

#include <algorithm>
#include <atomic>
#include <cstdint>
#include <optional>

#include "base/error.hpp"

namespace furrow::store {

/// Hands out the room of a ring, without a lock. Only a checkpoint gives room back.
class alignas(64) Ring {
 public:
  explicit Ring(std::uint64_t capacity) : capacity_(capacity) {}

  /// Where `size` units begin, or nothing if there is no room. They are not wrapped, so they may
  /// run past the end; more than the capacity are given when the ring is empty.
  std::optional<std::uint64_t> claim(std::uint64_t size) {
    size = std::min(size, capacity_);
    for (std::uint64_t head = head_.load(); head + size <= tail_.load() + capacity_;) {
      if (head_.compare_exchange_weak(head, head + size)) return head % capacity_;
    }
    return std::nullopt;
  }

  /// A count of all that has been claimed, to pass to `release` once that is no longer needed.
  std::uint64_t head() const { return head_.load(); }
  std::uint64_t released() const { return tail_.load(); }
  void release(std::uint64_t head) {
    ensure(tail_.load() <= head && head <= head_.load(), "a ring's tail moves towards its head");
    tail_.store(head);
  }

  bool is_half_full() const {
    const std::uint64_t tail = tail_.load();
    return 2 * (head_.load() - tail) >= capacity_;
  }

 private:
  std::uint64_t capacity_;
  std::atomic<std::uint64_t> head_ = 0;
  std::atomic<std::uint64_t> tail_ = 0;
};

}  // namespace furrow::store
