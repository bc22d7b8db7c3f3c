#pragma once

#include <atomic>
#include <memory>
#include <vector>

#include "base/mutex.hpp"
#include "drive/common/io_pause.hpp"
#include "drive/ns/sanitize_record.hpp"
#include "drive/ns/subsystem_services.hpp"
#include "drive/ns/undo_log.hpp"
#include "drive/ns/volatile_cache.hpp"
#include "drive/telemetry/media_listener.hpp"
#include "store/store.hpp"

namespace furrow::drive {

/// A namespace's store, seen as LBAs and answering in NVMe statuses. Every change, flush and FUA
/// passes through here, and those of one region through a LockedRegion.
class Media : Pinned {
 public:
  Media(nvme::NamespaceId nsid, std::unique_ptr<store::Store> image, SubsystemServices& services);

  store::Store& store() const { return *store_; }
  const store::BlockFormat& format() const { return format_; }
  VolatileCache& cache() { return cache_; }
  UndoLog& undo_log() { return undo_log_; }
  SanitizeRecord& sanitize_record() { return sanitize_record_; }
  nvme::Status save_sanitize_record(const image::SanitizeNotes& notes) {
    return changed(sanitize_record_.save(notes));
  }
  /// Puts all of the simulated cache on the simulated media. It takes the locks that it needs.
  void flush_cache(const ChangeContext& context);

  /// As many of the `blocks` from `lba` as lie in its region.
  Extent extent_at(nvme::Lba lba, std::uint64_t blocks) const {
    const auto first = static_cast<std::uint32_t>(lba % region_blocks_);
    return {static_cast<RegionIndex>(lba / region_blocks_), first,
            static_cast<std::uint32_t>(std::min<std::uint64_t>(blocks, region_blocks_ - first))};
  }
  Blocks slice(Blocks blocks, std::uint32_t first, std::uint32_t count) const;

  /// Takes up the format that the store has now.
  void adopt_format();
  nvme::Status reformat(const store::BlockFormat& format,
                        const std::function<RegionState(RegionIndex)>& state_of, Cause cause,
                        const IoPause& pause);

  nvme::Status set_notes(const store::Notes& notes) { return changed(store_->set_notes(notes)); }
  nvme::Status sync();
  nvme::Status sync_journal() { return changed(store_->sync_journal()); }
  /// Warns, once, of what another program has done to the image's file.
  void check_file();
  /// The namespace is being deleted, so a sync that still waits must not warn of its file.
  void expect_removal() { expects_removal_ = true; }
  /// Warns, once, that the image cannot be written, if that is so.
  void report_read_only() const { report("write", store_->read_only_cause()); }
  /// Warns of what recovery could not keep.
  void report_losses();

 private:
  friend class LockedRegion;

  void tell(const MediaEvent& event, const ChangeContext& context) const {
    if (listener_ != nullptr) listener_->hear(nsid_, event, context);
  }
  nvme::Status changed(std::error_code error);
  nvme::Status fetched(std::error_code error);
  void report(std::string_view access, std::error_code error) const;

  nvme::NamespaceId nsid_;
  std::unique_ptr<store::Store> store_;
  SubsystemServices& services_;
  MediaListener* listener_ = services_.media_listener();
  /// Guards each region's part of the store, the cache and the undo log, and its zone.
  std::vector<SmallMutex> locks_;
  VolatileCache cache_{*store_};
  UndoLog undo_log_{*store_};
  SanitizeRecord sanitize_record_{*store_};
  store::BlockFormat format_;
  std::uint32_t region_blocks_ = 0;
  mutable std::atomic<int> last_error_ = 0;
  std::atomic<bool> expects_removal_ = false;
  std::atomic<std::size_t> last_file_warning_ = 0;  ///< Its hash
};

}  // namespace furrow::drive
