#include "bench/background_load.hpp"

namespace furrow::bench {

BackgroundLoad::BackgroundLoad(const BackgroundPlan& plan, nvme::NamespaceId nsid,
                               Histogram& latency)
    : period_(plan.pace == 0 ? 0 : static_cast<Duration::rep>(1e9 / plan.pace)),
      latency_(latency),
      send_{.nsid = nsid,
            .action =
                plan.op == BenchOp::reset ? nvme::ZoneAction::reset : nvme::ZoneAction::finish} {}

void BackgroundLoad::begin_round(std::span<const Extent> zones, Time start, Time deadline) {
  zones_.assign(zones.begin(), zones.end());
  next_zone_ = 0;
  due_ = start;
  deadline_ = deadline;
}

host::Operation* BackgroundLoad::take_due(Time now) {
  if (sent_ || now < due_ || !has_more()) return nullptr;
  send_.lba = zones_[next_zone_++].start;
  operation_.command = send_.encode();
  sent_ = now;
  return &operation_;
}

void BackgroundLoad::complete(Time now) {
  latency_.add(now - sent_.value_or(now));
  sent_.reset();
  due_ = std::max(due_ + period_, now);
}

bool BackgroundLoad::is_round_over(Time now) const { return !sent_ && now >= due_ && !has_more(); }

}  // namespace furrow::bench
