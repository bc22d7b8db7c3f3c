#pragma once

#include <map>
#include <memory>
#include <set>
#include <vector>

#include "drive/controller/controller.hpp"
#include "drive/io/io.hpp"
#include "drive/state/command_order.hpp"
#include "drive/state/cut_countdown.hpp"
#include "drive/state/namespace_table.hpp"
#include "drive/state/options.hpp"
#include "drive/timing/pacer.hpp"
#include "drive/workers/maintenance_thread.hpp"
#include "drive/workers/syncer.hpp"
#include "image/drive_images.hpp"

namespace furrow::drive {

using Controllers = std::map<std::uint16_t, std::shared_ptr<Controller>>;

/// What a subsystem's queues share. Any thread may call it; what needs the subsystem's lock is
/// reached through a LockedSubsystem.
class SubsystemState final : public SubsystemServices {
 public:
  /// Throws Error.
  SubsystemState(image::DriveImages images, SubsystemOptions options);

  /// These four are fixed at the start.
  const SubsystemOptions& options() const { return options_; }
  const io::TransferLimits& transfer_limits() const { return transfer_limits_; }
  const std::string& serial_number() const { return serial_number_; }
  const std::string& model_number() const { return model_number_; }

  /// Nothing unless the drive comes from a managed folder.
  const std::optional<image::DriveSettings>& settings() const { return settings_; }
  bool offers_management() const { return namespaces_.stand_in() != nullptr; }
  bool is_closed() const { return maintenance_ == nullptr; }

  const NamespaceTable& namespaces() const { return namespaces_; }
  /// Null unless it is attached and `controller` has its command set enabled.
  Namespace* find_namespace(nvme::NamespaceId nsid, const Controller& controller) const {
    Namespace* ns = namespaces_.find_attached(nsid);
    return ns != nullptr && (!ns->is_zoned() || controller.sees_zoned()) ? ns : nullptr;
  }
  void flush_caches(const ChangeContext& context) const;
  CommandOrder& command_order() { return command_order_; }
  CutCountdown& cut_countdown() { return cut_countdown_; }
  Syncer& syncer() { return *syncer_; }
  /// Null unless timing is on.
  Pacer* pacer() { return pacer_.get(); }

  Time now() const override { return options_.clock->now(); }
  bool allows_injection() const override { return options_.injection; }
  MediaListener* media_listener() const override { return options_.media_listener.get(); }
  void warn(std::string_view message) override;
  void zone_changed(nvme::NamespaceId nsid, nvme::Lba zone) override;
  void own_change(const OwnChange& own) override;
  void timer_moved() override;
  /// Counts an error for the SMART log, and returns its number.
  std::uint64_t count_error(nvme::NamespaceId nsid, nvme::Status status);

  /// Once every queue has gone. Throws Error.
  void close();

 private:
  friend class LockedSubsystem;

  void adopt_names();
  void adopt_folder(image::ManagedFolder& folder);
  void add_namespace(image::NamespaceImage& added, const IoPause& pause);

  SubsystemOptions options_;
  CommandOrder command_order_{options_};
  std::optional<image::DriveSettings> settings_;
  io::TransferLimits transfer_limits_;
  std::string serial_number_;
  std::string model_number_;
  std::atomic<std::uint64_t> errors_ = 0;
  CutCountdown cut_countdown_;

  Mutex mutex_;
  Controllers controllers_ GUARDED_BY(mutex_);
  std::uint16_t last_controller_id_ GUARDED_BY(mutex_) = 0;
  bool reset_occurred_ GUARDED_BY(mutex_) = false;
  std::set<Meter*> meters_ GUARDED_BY(mutex_);
  std::unique_ptr<image::ManagedFolder> folder_ GUARDED_BY(mutex_);

  /// The same controllers, for I/O commands, which may not take the lock above. The table of
  /// namespaces changes under it too.
  Mutex audience_mutex_;
  Controllers audience_ GUARDED_BY(audience_mutex_);

  NamespaceTable namespaces_;
  std::unique_ptr<Syncer> syncer_ = std::make_unique<Syncer>();
  std::unique_ptr<MaintenanceThread> maintenance_ = std::make_unique<MaintenanceThread>();
  std::unique_ptr<Pacer> pacer_;
};

}  // namespace furrow::drive
