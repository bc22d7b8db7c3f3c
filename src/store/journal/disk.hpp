#pragma once

#include <atomic>
#include <vector>

#include "base/mutex.hpp"
#include "store/format/format.hpp"

namespace furrow::store {

/// An image's file, and what is known to be durable in it. Any thread may call it.
class Disk : Pinned {
 public:
  Disk(std::unique_ptr<File> file, const Label& label)
      : file_(std::move(file)),
        layout_(label.header),
        has_table_room_(divide_up(layout_.regions, records_per_page)),
        state_(label.state) {}

  File& file() const { return *file_; }
  const Layout& layout() const { return layout_; }

  /// The error after which nothing more may change, if there has been one.
  std::error_code failure() const {
    const int value = failure_.load();
    return value == 0 ? std::error_code{} : std::error_code{value, std::generic_category()};
  }
  /// Makes `error`, if it is one, the failure. Returns it.
  std::error_code fail(std::error_code error);

  /// Callers that wait together share one sync of the file.
  std::error_code sync();
  /// Never 0.
  std::uint64_t syncs_begun() const { return syncs_begun_.load(); }

  /// Counts changes that the file now holds, for the SyncRecord of the next sync.
  void count_changes(RegionIndex region, std::uint64_t changes) {
    changes_[region % SyncRecord::groups].fetch_add(changes, std::memory_order_release);
  }
  SyncRecord changes() const;

  /// Numbers a reset whose journal entry has been written.
  std::uint64_t take_ticket() { return ++tickets_; }
  bool is_reset_durable(std::uint64_t ticket) const { return ticket <= durable_ticket_.load(); }
  /// Makes the journal durable, and with it every reset so far.
  std::error_code sync_journal();
  /// Makes a table of records durable, without waiting for the blocks written since the last sync.
  std::error_code sync_table(Range table);

  ImageState state() const;
  /// Durable on return.
  std::error_code update_state(const std::function<void(ImageState&)>& edit);
  /// Fails the disk, and returns true, if another program has cut the file short or written over
  /// it.
  bool fail_if_overwritten();

  /// Makes a range zeros, even where holes cannot be punched.
  std::error_code erase(Range range);
  /// Puts records, which are in order, in `table`.
  std::error_code write_records(Range table, std::span<const Record> records);
  /// Sets aside the disk space for the region's records, which a checkpoint will need.
  std::error_code reserve_records(RegionIndex region);
  /// A write that the image needs in order to be closed: on a full disk it spends the reserve.
  std::error_code write_vital(std::uint64_t offset, Bytes bytes);
  /// Sets the reserve aside, if it is not and the disk has room.
  void refill_reserve();

 private:
  static constexpr std::uint32_t records_per_page = 4 * kib / sizeof(Record);

  void note_durable(std::uint64_t ticket);

  std::unique_ptr<File> file_;
  Layout layout_;
  std::atomic<int> failure_ = 0;
  std::atomic<bool> has_reserve_ = false;
  std::vector<std::atomic<bool>> has_table_room_;  ///< For each page of records
  std::array<std::atomic<std::uint64_t>, SyncRecord::groups> changes_{};

  Mutex sync_mutex_;
  SyncRecord last_sync_record_ GUARDED_BY(sync_mutex_);
  std::atomic<std::uint64_t> syncs_begun_ = 1;
  Mutex journal_sync_mutex_;  ///< Guards the file's sync_range, whose calls may not overlap
  std::atomic<std::uint64_t> tickets_ = 0;
  std::atomic<std::uint64_t> durable_ticket_ = 0;

  mutable Mutex state_mutex_;
  ImageState state_ GUARDED_BY(state_mutex_);
};

/// Calls `visit` on the parts of `range` that are not holes, each of at most 1 MiB and cut at
/// whole sectors from the start of the range, until it returns an error.
std::error_code for_each_data(const File& file, Range range,
                              const std::function<std::error_code(Range)>& visit);

}  // namespace furrow::store
