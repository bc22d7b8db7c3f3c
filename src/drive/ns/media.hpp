#pragma once

#include <atomic>
#include <memory>
#include <vector>

#include "base/mutex.hpp"
#include "drive/ns/subsystem_services.hpp"
#include "drive/ns/volatile_cache.hpp"
#include "store/store.hpp"

namespace furrow::drive {

using store::BlockKind;
using store::Extent;
using store::RegionIndex;
using store::RegionState;

/// Blocks in memory, with their data in one place and their metadata in another.
struct Blocks {
  MutableBytes data;
  MutableBytes metadata;
};

/// What a write puts on the media.
struct Payload {
  BlockKind kind = BlockKind::written;
  Blocks blocks;                  ///< If written. Without data, it is zeros with the metadata given
  std::span<const Bytes> pieces;  ///< In place of `blocks`: the data of merged commands
  std::uint64_t later_cost = 0;   ///< See VolatileCache::before_change
};

/// A namespace's store, seen as LBAs and answering in NVMe statuses. A call that names a region
/// needs that region's lock.
class Media : Pinned {
 public:
  Media(nvme::NamespaceId nsid, std::unique_ptr<store::Store> image, SubsystemServices& services);

  store::Store& store() const { return *store_; }
  const store::BlockFormat& format() const { return format_; }
  VolatileCache& cache() { return cache_; }
  /// Puts all of the simulated cache on the simulated media. It takes the locks that it needs.
  void flush_cache();
  SmallMutex& lock(RegionIndex region) { return locks_[region]; }

  /// As many of the `blocks` from `lba` as lie in its region.
  Extent extent_at(nvme::Lba lba, std::uint64_t blocks) const {
    const auto first = static_cast<std::uint32_t>(lba % region_blocks_);
    return {static_cast<RegionIndex>(lba / region_blocks_), first,
            static_cast<std::uint32_t>(std::min<std::uint64_t>(blocks, region_blocks_ - first))};
  }
  Blocks slice(Blocks blocks, std::uint32_t first, std::uint32_t count) const;
  bool holds_data(RegionIndex region) const;
  /// How many of these blocks are not unwritten.
  std::uint32_t written_blocks(Extent extent) const;

  nvme::Status read(Extent extent, Blocks blocks);
  nvme::Status read_extension(RegionIndex region, MutableBytes extension);

  /// Takes the first `extent.blocks` of the payload.
  nvme::Status write(Extent extent, const Payload& payload, const RegionState& state);
  nvme::Status set_state(RegionIndex region, const RegionState& state);
  nvme::Status set_extension(RegionIndex region, Bytes extension, const RegionState& state);
  nvme::Status reset(RegionIndex region, const RegionState& state);
  /// Nothing else may be running.
  nvme::Status reformat(const store::BlockFormat& format,
                        const std::function<RegionState(RegionIndex)>& state_of);

  nvme::Status set_notes(const store::Notes& notes) { return changed(store_->set_notes(notes)); }
  nvme::Status sync();
  nvme::Status sync_journal() { return changed(store_->sync_journal()); }
  /// Warns, once, of what another program has done to the image's file.
  void check_file();
  /// Warns, once, that the image cannot be written, if that is so.
  void report_read_only() const { report("write", store_->read_only_cause()); }
  /// Warns of what recovery could not keep.
  void report_losses();

 private:
  void adopt_format();
  /// Runs `change`, which returns a status, and keeps the cache in step.
  template <typename Change>
  nvme::Status through_cache(Extent extent, const RegionState& state, Change change,
                             std::uint64_t later_cost = 0);
  nvme::Status write_payload(Extent extent, const Payload& payload, const RegionState& state);
  nvme::Status write_zeros(Extent extent, Blocks blocks, const RegionState& state);
  nvme::Status changed(std::error_code error);
  nvme::Status fetched(std::error_code error);
  void report(std::string_view access, std::error_code error) const;

  nvme::NamespaceId nsid_;
  std::unique_ptr<store::Store> store_;
  SubsystemServices& services_;
  std::vector<SmallMutex> locks_;
  VolatileCache cache_{*store_};
  store::BlockFormat format_;
  std::uint32_t region_blocks_ = 0;
  mutable std::atomic<int> last_error_ = 0;
  std::atomic<std::size_t> last_file_warning_ = 0;  ///< Its hash
};

}  // namespace furrow::drive
