#pragma once

#include <unordered_map>

#include "flash/parameters.hpp"
#include "flash/queueing.hpp"

namespace furrow::flash {

/// Resets, one after another, and what they hold up. A reset has the path by which data enters the
/// drive, for a slice of time and then another. Between two it lets in at most one write for each
/// zone, and writes get no more than their share of the time. Whatever they take, the reset ends
/// later.
class MapUpdates {
 public:
  /// A reset that is under way, or waits for others.
  struct Reset {
    Time end{};        ///< Were no write to get in
    Duration given{};  ///< What writes had taken by the time it began
  };

  /// `parameters` outlive it.
  explicit MapUpdates(const Parameters& parameters) : parameters_(parameters) {}

  bool is_busy(Time now) const { return now < end_; }
  /// These two ends move on as writes get in.
  Time end() const { return end_; }
  Time end_of(const Reset& reset) const { return reset.end + (given_ - reset.given); }

  /// For a zone that holds so many bytes.
  Reset begin_reset(Time now, std::uint64_t bytes);
  /// While it is busy: when a write that needs the path for `transfer` will be let in.
  Time reserve_turn(Time now, std::uint32_t zone, Duration transfer);
  void let_in(Duration transfer) {
    end_ += transfer;
    given_ += transfer;
  }

 private:
  const Parameters& parameters_;
  Time end_{};
  Duration given_{};
  Time next_turn_{};
  std::unordered_map<std::uint32_t, Time> next_turns_;  ///< By zone
};

}  // namespace furrow::flash
