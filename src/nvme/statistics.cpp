#include "nvme/statistics.hpp"

#include <algorithm>
#include <bit>

namespace furrow::nvme {
namespace {

constexpr unsigned unit_bits = 4;       // The first buckets are 16 ns wide.
constexpr unsigned precision_bits = 2;  // Each power of two has four.

}  // namespace

std::string_view name(CommandKind kind) {
  constexpr std::array<std::string_view, command_kinds.size()> names = {
      "read",  "write",  "append", "flush",  "zrwa_flush", "open",
      "close", "finish", "reset",  "report", "other"};
  const auto index = static_cast<std::size_t>(kind);
  return index < names.size() ? names[index] : "unknown";
}

CommandKind kind_of(ZoneAction action) {
  switch (action) {
    case ZoneAction::close: return CommandKind::close;
    case ZoneAction::finish: return CommandKind::finish;
    case ZoneAction::open: return CommandKind::open;
    case ZoneAction::reset: return CommandKind::reset;
    case ZoneAction::flush_zrwa: return CommandKind::zrwa_flush;
    default: return CommandKind::other;
  }
}

std::size_t Latencies::bucket_of(Duration latency) {
  const std::uint64_t units = static_cast<std::uint64_t>(latency.count()) >> unit_bits;
  const std::uint64_t shift = std::bit_width(units >> (precision_bits + 1));
  return std::min((shift << precision_bits) + (units >> shift), bucket_count - 1);
}

Duration Latencies::bucket_end(std::size_t bucket) {
  const std::uint64_t shift = std::max<std::uint64_t>(bucket >> precision_bits, 1) - 1;
  return Duration((bucket - (shift << precision_bits) + 1) << (shift + unit_bits));
}

void Latencies::add(Duration latency) {
  const auto nanoseconds = static_cast<std::uint64_t>(latency.count());
  ++samples;
  sum_ns += nanoseconds;
  max_ns = std::max(max_ns, nanoseconds);
  ++buckets[bucket_of(latency)];
}

Duration Latencies::mean() const { return Duration(sum_ns / std::max<std::uint64_t>(samples, 1)); }

Duration Latencies::percentile(double percent) const {
  if (samples == 0) return {};
  const double rank = std::max(1.0, static_cast<double>(samples) * percent / 100);
  std::uint64_t seen = 0;
  for (std::size_t bucket = 0; bucket + 1 < bucket_count; ++bucket) {
    seen += buckets[bucket];
    if (static_cast<double>(seen) >= rank) return std::min(bucket_end(bucket), Duration(max_ns));
  }
  return Duration(max_ns);
}

Latencies Latencies::since(const Latencies& earlier) const {
  Latencies later = *this;
  later.samples -= earlier.samples;
  later.sum_ns -= earlier.sum_ns;
  for (std::size_t bucket = 0; bucket < bucket_count; ++bucket) {
    later.buckets[bucket] -= earlier.buckets[bucket];
  }
  return later;
}

double WriteTotals::write_amplification() const {
  return host_bytes == 0 ? 0 : static_cast<double>(flash_bytes) / static_cast<double>(host_bytes);
}

}  // namespace furrow::nvme
