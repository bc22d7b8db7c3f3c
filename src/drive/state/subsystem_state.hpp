#pragma once

#include <map>
#include <memory>
#include <mutex>
#include <set>
#include <vector>

#include "drive/controller/controller.hpp"
#include "drive/io/io.hpp"
#include "drive/state/options.hpp"
#include "drive/timing/pacer.hpp"
#include "drive/workers/maintenance_thread.hpp"
#include "drive/workers/syncer.hpp"
#include "nvme/vendor.hpp"
#include "profile/limits.hpp"

namespace furrow::drive {

/// The inside of a subsystem, which its queues share.
///
/// Locks are taken in this order: the subsystem's, a queue's, a namespace's transition lock, a
/// zone's. Admin commands hold the first. I/O commands begin at the second.
class SubsystemState final : public SubsystemServices {
 public:
  using Controllers = std::map<std::uint16_t, std::shared_ptr<Controller>>;
  /// While it lives, no I/O command runs.
  using Pause = std::vector<std::unique_lock<SmallMutex>>;

  SubsystemState(std::vector<std::unique_ptr<store::Store>> images, SubsystemOptions options);

  const SubsystemOptions& options() const { return options_; }
  const io::TransferLimits& transfer_limits() const { return transfer_limits_; }
  const std::vector<std::unique_ptr<Namespace>>& namespaces() const { return namespaces_; }
  /// Null unless it exists and `controller` has its command set enabled.
  Namespace* find_namespace(nvme::NamespaceId nsid, const Controller& controller) const {
    Namespace* ns = nsid - 1 < namespaces_.size() ? namespaces_[nsid - 1].get() : nullptr;
    return ns != nullptr && (!ns->is_zoned() || controller.sees_zoned()) ? ns : nullptr;
  }
  /// That of one namespace, or of all for any other ID.
  std::span<Media* const> media(nvme::NamespaceId nsid) const;
  void flush_caches(nvme::NamespaceId nsid) const {
    for (Media* each : media(nsid)) each->flush_cache();
  }
  Syncer& syncer() { return *syncer_; }
  /// Null unless timing is on.
  Pacer* pacer() { return pacer_.get(); }

  Time now() const override { return options_.clock->now(); }
  bool allows_injection() const override { return options_.injection; }
  void warn(std::string_view message) override;
  void zone_changed(nvme::NamespaceId nsid, nvme::Lba zone) override;
  void own_change(const OwnChange& own) override;
  void timer_moved() override;
  /// Counts an error for the SMART log, and returns its number.
  std::uint64_t count_error(nvme::NamespaceId nsid, nvme::Status status);

  /// The rest needs this.
  std::mutex& mutex() { return mutex_; }

  const Controllers& controllers() const { return controllers_; }
  /// Null if there are too many already.
  std::shared_ptr<Controller> add_controller(Association association,
                                             std::shared_ptr<QueueInbox> admin);
  void end_controller(Controller& controller, const char* reason);
  Pause pause_io();

  /// A meter counts in the statistics from the first call on. The second keeps its counts.
  void add_meter(const Meter& meter) { meters_.insert(&meter); }
  void retire_meter(const Meter& meter);
  Tally statistics_of(Namespace& ns) const;

  Time next_timer();
  void run_timers();
  /// Once every controller has shut down, zones return to their initial states.
  nvme::Status controller_shut_down();
  /// Ends the other hosts' controllers. The initiator is disabled, and keeps its admin queue.
  nvme::Status reset(Controller& initiator);
  /// The result is the number of blocks lost.
  Outcome cut_power(std::uint64_t seed, nvme::Keep keep);
  bool reset_occurred() const { return reset_occurred_; }
  void acknowledge_reset() { reset_occurred_ = false; }

  /// Throws Error.
  void close();

 private:
  void add_namespace(std::unique_ptr<store::Store> image);

  SubsystemOptions options_;
  io::TransferLimits transfer_limits_{profile::limits::transfer_bytes,
                                      profile::limits::transfer_bytes};
  std::atomic<std::uint64_t> errors_ = 0;

  std::mutex mutex_;
  /// Guards controllers_ for those who cannot take mutex_. Changing it needs both.
  std::mutex audience_mutex_;
  Controllers controllers_;
  std::uint16_t last_controller_id_ = 0;
  bool reset_occurred_ = false;
  std::set<const Meter*> meters_;

  std::vector<std::unique_ptr<Namespace>> namespaces_;
  std::vector<Media*> media_;
  std::unique_ptr<Syncer> syncer_ = std::make_unique<Syncer>();
  std::unique_ptr<MaintenanceThread> maintenance_;
  std::unique_ptr<Pacer> pacer_;
};

}  // namespace furrow::drive
