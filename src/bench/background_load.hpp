#pragma once

#include <span>
#include <vector>

#include "bench/bench.hpp"
#include "bench/extent.hpp"

namespace furrow::bench {

/// Says when a benchmark's background commands are sent, and keeps their latencies. A *round* uses
/// up the zones that were prepared for it, and lasts for whole periods of the pace, so that the
/// foreground is measured over just the right mix of disturbed and quiet time.
class BackgroundLoad : Pinned {
 public:
  static constexpr std::uint64_t tag = UINT64_MAX;

  /// `latency` outlives it.
  BackgroundLoad(const BackgroundPlan& plan, nvme::NamespaceId nsid, Histogram& latency);

  void begin_round(std::span<const Extent> zones, Time start, Time deadline);
  /// The command that is to be sent now, if one is.
  host::Operation* take_due(Time now);
  void complete(Time now);
  bool is_round_over(Time now) const;

  nvme::Lba lba() const { return send_.lba; }

 private:
  bool has_more() const {
    return next_zone_ == 0 || (next_zone_ < zones_.size() && due_ < deadline_);
  }

  Duration period_;
  Histogram& latency_;
  nvme::ZoneSend send_;
  host::Operation operation_{.tag = tag};
  std::vector<Extent> zones_;
  std::size_t next_zone_ = 0;
  std::optional<Time> sent_;  ///< Of the command in flight
  Time due_{};
  Time deadline_{};
};

}  // namespace furrow::bench
