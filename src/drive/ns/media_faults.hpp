#pragma once

#include <atomic>
#include <map>
#include <optional>

#include "base/mutex.hpp"
#include "nvme/command.hpp"
#include "zns/aging.hpp"

namespace furrow::drive {

/// Decides which reads and writes the media fails: those injected, and those at the profile's
/// rates. Any thread may call it.
class MediaFaults {
 public:
  static constexpr std::size_t most_armed = 1024;

  struct WriteError {
    std::uint32_t blocks_before = 0;  ///< Those of the command that come before the one that fails
    bool injected = false;
    bool transient = true;  ///< The host may try again
  };

  explicit MediaFaults(const zns::Aging& aging) : aging_(aging) {}

  /// The next write that covers `lba` fails there. False if too many are waiting already.
  bool arm_write_error(nvme::Lba lba, bool transient);
  void disarm(nvme::Lba first = 0, nvme::Lba end = ~nvme::Lba{0});

  bool may_strike_writes() const {
    return aging_.write_error_rate != 0 || any_armed_.load(std::memory_order_relaxed);
  }
  std::optional<WriteError> strike_write(nvme::Lba lba, std::uint32_t blocks) {
    return may_strike_writes() ? decide_write(lba, blocks) : std::nullopt;
  }
  /// How many blocks of this command come before the one that fails, if one does.
  std::optional<std::uint32_t> strike_read(std::uint32_t blocks);

  void save(Buffer& resume_state) const;
  void restore(Bytes resume_state);

 private:
  std::optional<WriteError> decide_write(nvme::Lba lba, std::uint32_t blocks);

  zns::Aging aging_;
  std::atomic<std::uint64_t> commands_ = 0;
  std::atomic<bool> any_armed_ = false;
  mutable Mutex mutex_;
  std::map<nvme::Lba, bool> armed_ GUARDED_BY(mutex_);  ///< Whether each is transient
};

}  // namespace furrow::drive
