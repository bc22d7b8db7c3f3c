#pragma once

// Each I/O queue has a Meter of its own, under the lock that it holds anyway, and whoever wants the
// totals adds the meters up. So counting costs a command no lock and no atomic, unless it fails.

#include <map>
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
  explicit Meter(SmallMutex& lock) : lock_(lock) {}

  /// It stays where it is for as long as the meter lives.
  Tally& tally(nvme::NamespaceId nsid) { return tallies_[nsid]; }

  SmallMutex& lock() const { return lock_; }
  /// For a namespace that is deleted, whose identifier another may get.
  void clear(nvme::NamespaceId nsid) {
    if (const auto found = tallies_.find(nsid); found != tallies_.end()) found->second = {};
  }

  /// Whether to time a batch of so many commands. If so, call `sampled` afterwards.
  bool wants_sample(std::size_t commands) {
    untimed_left_ -= static_cast<std::int64_t>(commands);
    return untimed_left_ < 0;
  }
  void sampled(Time now);

  /// For the queue's own thread, which needs no lock for it.
  bool has_used(nvme::NamespaceId nsid) const { return tallies_.contains(nsid); }
  /// Takes the queue's lock itself.
  void add_to(Tally& total, nvme::NamespaceId nsid) const;

 private:
  SmallMutex& lock_;
  std::map<nvme::NamespaceId, Tally> tallies_;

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

  void clear(Time since);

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

  mutable Mutex mutex_;
  Tally total_ GUARDED_BY(mutex_);
  std::uint64_t failures_ GUARDED_BY(mutex_) = 0;
  /// This process's failures, by their number modulo its size.
  std::vector<Remembered> ring_ GUARDED_BY(mutex_);
  /// Those before them, newest first.
  std::vector<nvme::RefusalEntry> inherited_ GUARDED_BY(mutex_);
};

}  // namespace furrow::drive
