#pragma once

#include <array>
#include <cstdint>

#include "base/clock.hpp"

namespace furrow::bench {

/// Latencies, in constant space. The mean and the extremes are exact; a percentile is too high by
/// less than 1%. While it is empty, all are 0.
class Histogram {
 public:
  void add(Duration latency);

  std::uint64_t count() const { return count_; }
  Duration min() const { return count_ == 0 ? Duration::zero() : min_; }
  Duration max() const { return max_; }
  std::chrono::duration<double, std::micro> mean() const;
  /// The least latency that `percent` of the samples do not exceed.
  Duration percentile(double percent) const;

 private:
  /// Each power of two is cut into 2^precision_bits buckets.
  static constexpr unsigned precision_bits = 7;

  std::array<std::uint64_t, (64 - precision_bits) << precision_bits> buckets_{};
  std::uint64_t count_ = 0;
  std::chrono::duration<double, std::nano> sum_{};
  Duration min_ = Duration::max();
  Duration max_{};
};

}  // namespace furrow::bench
