#pragma once

#include <algorithm>
#include <atomic>
#include <map>
#include <memory>

#include "base/mutex.hpp"
#include "drive/common/io_pause.hpp"
#include "drive/ns/unit_log.hpp"
#include "drive/telemetry/media_listener.hpp"
#include "store/store.hpp"

namespace furrow::drive {

/// A namespace's unflushed changes in order, from which a power cut that takes liberties can make
/// any state that `crash` allows. VolatileCache holds less, for the cut that takes none.
///
/// Writing in order costs no memory. What a change destroys is saved within a budget. A change that
/// does not fit counts as written through, with all before it in its unit, as a cache may do at any
/// time. A call that names a region needs that region's lock.
class UndoLog : Pinned {
 public:
  /// The most old contents that are held, and that are copied from one flush to the next.
  static constexpr std::uint64_t budget_bytes = 16 * mib;
  /// Of so many bytes that are destroyed, one more may be copied.
  static constexpr std::uint64_t bytes_to_earn_one = 256;
  /// While a cut is armed, this is the only limit.
  static constexpr std::uint64_t armed_budget_bytes = 128 * mib;
  /// Each unit may have a few entries. Those beyond come from what all share.
  static constexpr std::size_t own_entries = 4;
  static constexpr std::size_t shared_entries = 65536;
  static constexpr std::uint32_t most_changes_of_unit = 1U << 20;

  /// What before_change found, for after_change.
  struct Preparation {
    enum class Step : std::uint8_t { ignore, log, write_through };

    Step step = Step::ignore;
    std::uint64_t held_bytes = 0;
    std::vector<UnitLog::OldRun> old;
  };

  explicit UndoLog(store::Store& image) : image_(image) {}

  /// Empties it and starts keeping track. `geometry` is empty for a conventional namespace. With
  /// power-loss protection, only the command in flight at a cut is logged.
  void enable(const std::optional<zns::Geometry>& geometry, bool power_loss_protection);
  void set_armed(bool armed) { armed_ = armed; }

  /// The common case, in place of the calls below: the unit whose last entry a write only
  /// lengthens, or null. `lengthen` follows once the write has succeeded.
  UnitLog* lengthened_by(const MediaEvent& event, const ChangeContext& context) const;
  static void lengthen(UnitLog& unit, const MediaEvent& event, const ChangeContext& context);

  /// The other, of a host that overwrites without end and never flushes: whether the write destroys
  /// more than can be copied. `forgo` follows once it has succeeded.
  bool cannot_afford(const MediaEvent& event);
  void forgo(RegionIndex region, const ChangeContext& context) {
    if (geometry_ ? units_[region] != nullptr : has_conventional_unit_.load())
      write_through(region);
    context.logged = {unit_of(region), written_through};
  }

  Preparation before_change(const MediaEvent& event, const ChangeContext& context);
  void after_change(const MediaEvent& event, const ChangeContext& context, Preparation& prepared);
  /// In its place, if the change has failed.
  void cancel(const Preparation& prepared) { held_bytes_ -= prepared.held_bytes; }
  /// FUA, for blocks of this region.
  void force(RegionIndex region, const ChangeContext& context);
  /// All of the region's unit is on the media.
  void write_through(RegionIndex region);

  /// These need no lock. For a flush: renews the budget, and gives the regions to write through.
  std::vector<RegionIndex> begin_flush();
  /// By zone, or as 0 for a conventional namespace. Leaves it empty.
  std::map<RegionIndex, UnitLog> take_all(const IoPause& pause);
  void save(Buffer& resume_state, const IoPause& pause);
  void restore(Bytes resume_state, const IoPause& pause);

 private:
  using Entry = UnitLog::Entry;
  using OldRun = UnitLog::OldRun;

  /// What holding a run costs beside its contents.
  static constexpr std::uint64_t run_bytes = 128;
  /// As the count of changes in a context's LogMark.
  static constexpr std::uint32_t written_through = UINT32_MAX;

  RegionIndex unit_of(RegionIndex region) const { return geometry_ ? region : 0; }
  std::uint64_t cost_of(store::Run run) const {
    const std::uint64_t with_data = run.kind == BlockKind::written ? run.blocks : 0;
    return (run.kind == BlockKind::unwritten ? 0 : run_bytes) +
           with_data * (format_.block_bytes + format_.metadata_bytes);
  }
  /// Within its unit.
  std::uint64_t first_of(Extent extent) const {
    return (geometry_ ? 0 : std::uint64_t{extent.region} * region_blocks_) + extent.first;
  }
  /// Runs `work` on the region's unit. That of a conventional namespace has a lock of its own.
  template <typename Work>
  void with_unit(RegionIndex region, Work work);
  UnitLog& add_unit(RegionIndex index, const zns::Zone& before);
  void drop_unit(RegionIndex index);

  /// False if there is too little credit, with what the bytes earn.
  bool spend_credit(std::uint64_t bytes);
  /// These three return false if the change must be written through.
  bool save_zone(RegionIndex region, const zns::Zone& zone, Preparation& prepared);
  bool save_blocks(Extent extent, std::uint64_t least_cost, Preparation& prepared);
  bool pay(std::uint64_t bytes);
  bool log(UnitLog& unit, const MediaEvent& event, const ChangeContext& context,
           Preparation& prepared);
  bool log_merged(UnitLog& unit, Entry entry, std::span<const Bytes> pieces);
  bool add_entry(UnitLog& unit, const Entry& entry);

  /// These two return false for what makes no sense.
  bool restore_unit(Bytes& rest);
  bool is_possible(const UnitLog& unit, RegionIndex index) const;

  store::Store& image_;
  std::optional<zns::Geometry> geometry_;
  bool protected_ = false;
  std::uint32_t region_blocks_ = 0;
  store::BlockFormat format_;
  std::vector<std::unique_ptr<UnitLog>> units_;  ///< Empty until it is enabled
  /// Guards the one unit of a conventional namespace. It comes after a region's lock.
  SmallMutex conventional_mutex_;
  std::atomic<bool> has_conventional_unit_ = false;  ///< Spares `forgo` that lock

  std::atomic<bool> armed_ = false;
  std::atomic<std::uint64_t> credit_ = budget_bytes;  ///< What may yet be copied
  std::atomic<std::uint64_t> held_bytes_ = 0;
  std::atomic<std::size_t> shared_entries_used_ = 0;

  Mutex dirty_mutex_;
  std::vector<RegionIndex> dirty_list_ GUARDED_BY(dirty_mutex_);
  std::vector<bool> listed_ GUARDED_BY(dirty_mutex_);
};

inline UnitLog* UndoLog::lengthened_by(const MediaEvent& event,
                                       const ChangeContext& context) const {
  if (!geometry_ || event.kind != MediaEvent::Kind::write) return nullptr;
  const Extent& extent = event.extent;
  UnitLog* unit = units_[extent.region].get();
  if (unit == nullptr || extent.first < unit->fresh_from || unit->entries.empty() ||
      unit->changes >= most_changes_of_unit || !event.payload->pieces.empty() ||
      !context.is_for_command() || context.in_flight || context.logged.first == extent.region) {
    return nullptr;
  }
  const Entry& last = unit->entries.back();
  return last.is_followed_by(extent.first, extent.blocks, event.payload->kind) &&
                 last.can_replan(zns::Zone::decode(*event.state))
             ? unit
             : nullptr;
}

inline void UndoLog::lengthen(UnitLog& unit, const MediaEvent& event,
                              const ChangeContext& context) {
  Entry& last = unit.entries.back();
  ++last.count;
  last.zone = zns::Zone::decode(*event.state);
  unit.fresh_from = event.extent.first + event.extent.blocks;
  context.logged = {event.extent.region, ++unit.changes};
}

inline bool UndoLog::spend_credit(std::uint64_t bytes) {
  // Queues that race here miscount a little, and only what limits the copying.
  const std::uint64_t credit =
      std::min(credit_.load(std::memory_order_relaxed) + bytes / bytes_to_earn_one, budget_bytes);
  credit_.store(credit < bytes ? credit : credit - bytes, std::memory_order_relaxed);
  return credit >= bytes;
}

inline bool UndoLog::cannot_afford(const MediaEvent& event) {
  const std::uint64_t cost = cost_of({BlockKind::written, event.extent.blocks});
  if (credit_.load(std::memory_order_relaxed) + cost / bytes_to_earn_one >= cost ||
      event.extent.blocks == 0 || armed_.load(std::memory_order_relaxed) || units_.empty()) {
    return false;
  }
  const store::Run run = image_.first_run(event.extent);
  return run.kind == BlockKind::written && run.blocks == event.extent.blocks && !spend_credit(cost);
}

}  // namespace furrow::drive
