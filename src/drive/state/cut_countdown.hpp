#pragma once

#include <atomic>
#include <optional>

#include "base/mutex.hpp"
#include "drive/common/cut_terms.hpp"

namespace furrow::drive {

/// Counts the I/O commands that come before an armed power cut. Any thread may call it.
class CutCountdown {
 public:
  /// What becomes of a batch. Its other commands are never executed.
  struct Share {
    std::size_t before_cut = 0;
    bool meets_cut = false;  ///< The command after those is in flight, and its queue cuts the power
  };

  bool is_armed() const { return armed_.load(std::memory_order_relaxed); }

  /// Replaces a cut that waits, but not one that is due.
  void arm(const CutTerms& terms) {
    const Guard lock(mutex_);
    if (armed_ && terms_.after == 0) return;
    terms_ = terms;
    armed_ = true;
  }

  void disarm() {
    const Guard lock(mutex_);
    armed_ = false;
  }

  /// With the commands that are left, of which a cut that is due has none.
  std::optional<CutTerms> terms() const {
    const Guard lock(mutex_);
    return armed_ ? std::optional(terms_) : std::nullopt;
  }

  Share count(std::size_t commands) {
    const Guard lock(mutex_);
    if (!armed_) return {commands};
    if (terms_.after == 0) return {};
    if (commands >= terms_.after) return {std::exchange(terms_.after, 0) - 1, true};
    terms_.after -= static_cast<std::uint32_t>(commands);
    return {commands};
  }

 private:
  mutable Mutex mutex_;
  std::atomic<bool> armed_ = false;
  CutTerms terms_ GUARDED_BY(mutex_);
};

}  // namespace furrow::drive
