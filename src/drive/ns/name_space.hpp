#pragma once

#include <atomic>
#include <memory>
#include <optional>
#include <vector>

#include "base/mutex.hpp"
#include "drive/common/changed_zones.hpp"
#include "drive/common/cut_terms.hpp"
#include "drive/ns/locked_zone.hpp"
#include "drive/ns/media_faults.hpp"
#include "drive/telemetry/statistics.hpp"
#include "image/health.hpp"
#include "nvme/admin.hpp"
#include "profile/profile.hpp"

namespace furrow::drive {

/// One image as a namespace.
class Namespace : Pinned {
 public:
  /// Throws Error.
  Namespace(nvme::NamespaceId nsid, std::unique_ptr<store::Store> image,
            SubsystemServices& services);

  nvme::NamespaceId id() const { return id_; }
  const Uuid& uuid() const { return uuid_; }
  const profile::Profile& profile() const { return profile_; }
  std::uint64_t blocks() const { return blocks_; }
  /// NCAP and NUSE.
  std::uint64_t capacity() const { return zones_ ? zones_->capacity() : blocks_; }
  std::uint64_t allocated_blocks() const { return media_.store().allocated_blocks(); }
  Media& media() { return media_; }
  const Media& media() const { return media_; }
  MediaFaults& faults() { return faults_; }
  /// Null in a conventional namespace.
  ZoneTable* zones() { return zones_.get(); }
  bool is_zoned() const { return !profile_.conventional; }

  const profile::LbaFormats& formats() const { return formats_; }
  /// Erases it, for a Format NVM or a Sanitize.
  nvme::Status format(const store::BlockFormat& format, const IoPause& pause,
                      Cause cause = Cause::format);

  nvme::WriteProtection write_protection() const { return write_protection_; }
  /// Its image cannot be written, so it is write protected whatever the feature says.
  bool is_read_only() const { return read_only_; }
  bool is_write_protected() const {
    return read_only_ || write_protection_ != nvme::WriteProtection::none;
  }
  nvme::Status set_write_protection(nvme::WriteProtection protection, const IoPause& pause);
  std::uint32_t error_recovery() const { return error_recovery_.load(std::memory_order_relaxed); }
  void set_error_recovery(std::uint32_t value) { error_recovery_ = value; }

  /// For count().
  image::Health& counters() { return health_; }
  image::Health health();
  Statistics& statistics() { return statistics_; }

  /// The changes that no host has read yet, with which a new controller's list begins.
  ChangedZones unread_changes() const;
  void note_change(nvme::Lba zone);
  void forget_changes();

  /// An image that was not closed cleanly has lost power anyway.
  nvme::Status start(bool power_on, const IoPause& pause);
  /// `safe` says that a shutdown came before.
  nvme::Status power_on(bool safe, const IoPause& pause);
  /// Powers on as if newly made, after `regions` of its store have changed while the power was off.
  nvme::Status reload(std::span<const RegionIndex> regions, const IoPause& pause);
  /// What an NVM Subsystem Reset does.
  nvme::Status reset(const IoPause& pause);
  /// The subsystem's armed power cut, if `start` found one in this image.
  const std::optional<CutTerms>& resumed_cut() const { return resumed_cut_; }
  std::error_code close(const std::optional<CutTerms>& armed_cut, const IoPause& pause);

 private:
  void adopt_format();
  void adopt_notes();
  store::Notes notes();

  nvme::NamespaceId id_;
  SubsystemServices& services_;
  Media media_;
  bool read_only_ = static_cast<bool>(media_.store().read_only_cause());
  Uuid uuid_;
  profile::Profile profile_;
  std::uint64_t blocks_ = 0;
  std::unique_ptr<ZoneTable> zones_;
  profile::LbaFormats formats_;
  MediaFaults faults_;
  std::optional<CutTerms> resumed_cut_;

  nvme::WriteProtection write_protection_ = nvme::WriteProtection::none;
  std::atomic<std::uint32_t> error_recovery_ = 0;
  Time opened_at_;
  Statistics statistics_{opened_at_};
  alignas(64) image::Health health_;

  mutable Mutex changes_mutex_;
  ChangedZones unread_changes_ GUARDED_BY(changes_mutex_);
};

/// Namespaces that a worker shares the ownership of, in the order of their identifiers.
using SharedNamespaces = std::shared_ptr<const std::vector<std::shared_ptr<Namespace>>>;

}  // namespace furrow::drive
