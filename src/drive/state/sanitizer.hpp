#pragma once

#include "drive/state/namespace_table.hpp"

namespace furrow::drive {

/// Sanitize operations (Base 2.0 §8.21) over the images of a subsystem, under its lock. One runs to
/// its end with I/O paused, so any that a host finds unfinished has failed.
class Sanitizer {
 public:
  explicit Sanitizer(const NamespaceTable& table);

  /// Those that an operation erases.
  const std::vector<Namespace*>& namespaces() const { return namespaces_; }
  nvme::SanitizeLog log() const;
  /// Notes that alone would give the same log and configuration.
  image::SanitizeNotes summary() const;
  /// Whether the last operation failed, and no host has recovered from that.
  bool is_in_failure_mode() const;
  /// The Sanitize Config feature.
  std::uint32_t config() const;
  nvme::Status set_config(std::uint32_t config, const IoPause& pause);

  /// An error means that the operation has not begun. The log tells how one that has begun ended.
  nvme::Status run(std::uint32_t cdw10, Time now, const IoPause& pause);
  /// Completes an operation that a crash or a failure interrupted, if there is one.
  void resume(const IoPause& pause);
  nvme::Status exit_failure_mode(const IoPause& pause);

 private:
  /// The notes of the image that knows most of the last operation.
  image::SanitizeNotes latest() const;
  void erase_unfinished(const IoPause& pause);

  std::vector<Namespace*> namespaces_;
};

}  // namespace furrow::drive
