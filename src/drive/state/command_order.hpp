#pragma once

#include <atomic>
#include <cstdint>
#include <span>
#include <utility>

#include "base/dice.hpp"
#include "drive/common/queue.hpp"
#include "drive/state/options.hpp"

namespace furrow::drive {

/// The order in which a subsystem takes the I/O commands of a batch. Any thread may call it.
class CommandOrder {
 public:
  /// How far one queue has come in its sequence of orders.
  struct Progress {
    std::uint64_t seeding = 0;
    std::uint64_t batches = 0;
  };

  explicit CommandOrder(const SubsystemOptions& options) : gathers_(options.gathers) {
    if (options.reorder) reorder(*options.reorder);
  }

  bool reorders() const { return seedings_ != 0; }
  bool gathers() const { return gathers_ || reorders(); }

  /// Every queue's sequence starts anew.
  void reorder(std::uint64_t seed) {
    seed_ = seed;
    ++seedings_;
  }

  /// A lone command does not count as a batch, so that one more of them changes no later order.
  void arrange(std::span<Request> batch, std::uint16_t queue, Progress& progress) const {
    if (!reorders() || batch.size() < 2) return;
    if (const std::uint64_t seeding = seedings_; progress.seeding != seeding) progress = {seeding};
    Dice dice{seed_, queue, progress.batches++};
    // std::shuffle differs from one standard library to the next.
    for (std::size_t left = batch.size(); left > 1; --left)
      std::swap(batch[left - 1], batch[dice.below(left)]);
  }

 private:
  bool gathers_;
  std::atomic<std::uint64_t> seed_ = 0;
  std::atomic<std::uint64_t> seedings_ = 0;
};

}  // namespace furrow::drive
