#include "bench/histogram.hpp"

#include <algorithm>
#include <bit>

#include "base/error.hpp"

namespace furrow::bench {

void Histogram::add(Duration latency) {
  ensure(latency >= Duration::zero(), "a clock never runs backwards");
  const auto value = static_cast<std::uint64_t>(latency.count());
  const std::uint64_t shift = std::bit_width(value >> (precision_bits + 1));
  ++buckets_[(shift << precision_bits) + (value >> shift)];
  ++count_;
  sum_ += latency;
  min_ = std::min(min_, latency);
  max_ = std::max(max_, latency);
}

std::chrono::duration<double, std::micro> Histogram::mean() const {
  return sum_ / static_cast<double>(std::max<std::uint64_t>(count_, 1));
}

Duration Histogram::percentile(double percent) const {
  const double rank = std::max(1.0, static_cast<double>(count_) * percent / 100);
  std::uint64_t seen = 0;
  for (std::uint64_t bucket = 0; bucket < buckets_.size(); ++bucket) {
    seen += buckets_[bucket];
    if (static_cast<double>(seen) < rank) continue;
    const std::uint64_t shift = std::max<std::uint64_t>(bucket >> precision_bits, 1) - 1;
    const std::uint64_t highest = ((bucket - (shift << precision_bits) + 1) << shift) - 1;
    return std::min(Duration(highest), max_);
  }
  return max_;
}

}  // namespace furrow::bench
