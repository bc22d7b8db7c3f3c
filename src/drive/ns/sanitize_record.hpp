#pragma once

#include <atomic>

#include "base/mutex.hpp"
#include "image/image_notes.hpp"
#include "store/store.hpp"

namespace furrow::drive {

/// One image's part of the Sanitize Status log. Any thread may call it, but only `before_write`
/// may overlap another call that sets the image's notes.
class SanitizeRecord : Pinned {
 public:
  using Notes = image::SanitizeNotes;

  explicit SanitizeRecord(store::Store& store) : store_(store) {}

  /// Takes it from the image. Throws Error.
  void load() {
    const auto all = image::ImageNotes::decode(store_.notes());
    Notes notes = all.sanitize;
    // An image that was never sanitized spares its first write the wait for the disk. So it is
    // known to be unwritten only if its counters are complete.
    const bool in_doubt = notes.user_data == Notes::UserData::unknown &&
                          (all.health.bytes_written != 0 || all.health.unsafe_shutdowns != 0 ||
                           !store_.was_closed_cleanly());
    // A crash state has the notes from before its workload, so the blocks are looked at too.
    if (notes.user_data != Notes::UserData::written &&
        (in_doubt || store_.allocated_blocks() != 0)) {
      notes.user_data = Notes::UserData::written;
    }
    adopt(notes);
  }

  Notes notes() const {
    const Guard lock(mutex_);
    return notes_;
  }
  /// Global Data Erased, as far as this image goes.
  bool is_erased() const { return erased_.load(std::memory_order_acquire); }
  /// Whether an operation has begun and not ended, so that hosts must be kept from the data.
  bool is_unfinished() const { return unfinished_.load(std::memory_order_relaxed); }

  /// Durable on return. If it fails, nothing has changed here.
  std::error_code save(const Notes& notes) {
    const Guard lock(mutex_);
    return save_locked(notes);
  }
  /// Whatever the image holds.
  void adopt(const Notes& notes) {
    const Guard lock(mutex_);
    adopt_locked(notes);
  }

  /// No crash may leave an image that holds data and says that it is erased.
  std::error_code before_write() {
    if (!is_erased()) [[likely]]
      return {};
    const Guard lock(mutex_);
    Notes next = notes_;
    next.user_data = Notes::UserData::written;
    if (notes_.user_data == Notes::UserData::erased) return save_locked(next);
    adopt_locked(next);
    return {};
  }

 private:
  std::error_code save_locked(const Notes& notes) REQUIRES(mutex_) {
    auto all = image::ImageNotes::decode(store_.notes());
    all.sanitize = notes;
    const std::error_code error = store_.set_notes(furrow::load<store::Notes>(bytes_of(all)));
    if (!error) adopt_locked(notes);
    return error;
  }

  void adopt_locked(const Notes& notes) REQUIRES(mutex_) {
    notes_ = notes;
    erased_ = notes.user_data != Notes::UserData::written;
    unfinished_ = notes.status == nvme::SanitizeStatus::in_progress;
  }

  store::Store& store_;
  std::atomic<bool> erased_ = false;
  std::atomic<bool> unfinished_ = false;
  mutable Mutex mutex_;
  Notes notes_ GUARDED_BY(mutex_);
};

}  // namespace furrow::drive
