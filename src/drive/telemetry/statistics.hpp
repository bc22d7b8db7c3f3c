#pragma once

// Counting costs a command no lock and no atomic: each I/O queue has a Meter of its own, under the
// lock that it holds anyway, and whoever wants the totals adds the meters up.

#include <memory>
#include <mutex>
#include <string>
#include <vector>

#include "base/mutex.hpp"
#include "drive/telemetry/failure.hpp"
#include "drive/telemetry/zone_change.hpp"

namespace furrow::drive {

/// Only the counters of the page are used: `kinds`, `written` and `pacing`.
using Tally = nvme::StatisticsLog;

/// One I/O queue's counts, for each namespace that it has used. It needs the queue's lock.
class Meter : Pinned {
 public:
  Meter(std::size_t namespaces, SmallMutex& lock) : lock_(lock), tallies_(namespaces) {}

  /// Where a command counts: with the first namespace, if it names none that exists.
  nvme::NamespaceId owner(nvme::NamespaceId nsid) const {
    return nsid - 1 < tallies_.size() ? nsid : 1;
  }
  /// Turns `tally` and `effects` to the namespace that a command names.
  void select(nvme::NamespaceId nsid) {
    if (nsid != selected_) [[unlikely]]
      turn_to(nsid);
  }
  Tally& tally() { return *tally_; }
  Effects& effects() { return effects_; }

  /// Whether to time a batch of so many commands. If so, call `sampled` afterwards.
  bool wants_sample(std::size_t commands) {
    untimed_left_ -= static_cast<std::int64_t>(commands);
    return untimed_left_ < 0;
  }
  void sampled(Time now);

  /// For the queue's own thread, which needs no lock for it.
  bool has_used(nvme::NamespaceId nsid) const { return tallies_[nsid - 1] != nullptr; }
  /// Takes the queue's lock itself.
  void add_to(Tally& total, nvme::NamespaceId nsid) const;

 private:
  void turn_to(nvme::NamespaceId nsid);

  SmallMutex& lock_;
  std::vector<std::unique_ptr<Tally>> tallies_;
  std::uint64_t selected_ = ~std::uint64_t{0};  ///< At first no identifier at all
  Tally* tally_ = nullptr;
  Effects effects_;

  std::int64_t untimed_left_ = 0;
  std::int64_t stride_ = 0;
  Time last_sample_{};
};

/// A namespace's counts, less those still in meters, and its latest failures. Any thread may call
/// it, with any lock held.
class Statistics : Pinned {
 public:
  explicit Statistics(Time since) { total_.since = since; }

  /// Takes over the counts of a queue that is going. The queue's lock must not be held.
  void absorb(const Meter& meter, nvme::NamespaceId nsid);
  void add(const ZoneChange& change, std::uint32_t block_bytes);
  void add(const Failure& failure, Time time, const std::string& host_nqn);

  Tally total() const;
  void list_failures(nvme::RefusalLog& log) const;

  void save(Buffer& resume_state) const;
  void restore(Bytes resume_state);

 private:
  struct Remembered {
    Failure failure;
    Time time{};
    std::string host_nqn;
  };

  std::vector<nvme::RefusalEntry> newest_failures() const;

  mutable std::mutex mutex_;
  Tally total_;
  std::uint64_t failures_ = 0;
  std::vector<Remembered> ring_;  ///< This process's failures, by their number modulo its size
  std::vector<nvme::RefusalEntry> inherited_;  ///< Those before them, newest first
};

}  // namespace furrow::drive
