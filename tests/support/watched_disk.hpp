#pragma once

#include <atomic>
#include <mutex>

#include "image/image.hpp"
#include "store/store.hpp"

namespace furrow::test {

/// A disk in memory that counts what is asked of it, and whose syncs a test can hold up.
/// Any thread may call it. It outlives its image.
class WatchedDisk : Pinned {
 public:
  std::unique_ptr<store::Store> create_image(const profile::Profile& profile) {
    auto file = std::make_unique<File>(*this);
    store::create(*file, image::create_memory_image(profile)->blueprint());
    return store::open(std::move(file));
  }

  /// While it lives, no sync returns.
  [[nodiscard]] std::unique_lock<std::mutex> hold_syncs() {
    std::unique_lock hold(sync_mutex_);
    sync_begun_ = false;
    return hold;
  }
  void wait_for_held_sync() const { sync_begun_.wait(false); }

  std::atomic<std::uint64_t> writes = 0;
  std::atomic<std::uint64_t> punches = 0;
  std::atomic<std::uint64_t> bytes_read = 0;

 private:
  class File final : public store::File {
   public:
    explicit File(WatchedDisk& disk) : disk_(disk) {}

    std::string name() const override { return "watched"; }
    std::uint64_t size() const override { return memory_->size(); }
    std::error_code resize(std::uint64_t size) override { return memory_->resize(size); }
    store::Range next_data(std::uint64_t offset) const override {
      return memory_->next_data(offset);
    }
    std::error_code read(std::uint64_t offset, MutableBytes bytes) const override {
      disk_.bytes_read += bytes.size();
      return memory_->read(offset, bytes);
    }
    std::error_code writev(std::uint64_t offset, std::span<const Bytes> pieces) override {
      ++disk_.writes;
      return memory_->writev(offset, pieces);
    }
    std::error_code punch(store::Range range) override {
      ++disk_.punches;
      return memory_->punch(range);
    }
    std::error_code sync_range(store::Range /*range*/) override { return sync(); }
    std::error_code sync() override {
      disk_.sync_begun_ = true;
      disk_.sync_begun_.notify_all();
      const std::lock_guard wait(disk_.sync_mutex_);
      return {};
    }

   private:
    WatchedDisk& disk_;
    std::unique_ptr<store::File> memory_ = store::make_memory_file();
  };

  std::mutex sync_mutex_;
  std::atomic<bool> sync_begun_ = false;
};

}  // namespace furrow::test
