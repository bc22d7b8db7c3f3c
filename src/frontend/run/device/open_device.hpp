#pragma once

#include <fcntl.h>

#include <memory>

#include "frontend/run/device/devices.hpp"

namespace furrow::run {

/// One open() of a node: what the descriptors that are copies of it share. Its calls check what
/// Linux checks for every way of asking, and throw CallError.
class OpenDevice : Pinned {
 public:
  /// Throws CallError.
  static std::shared_ptr<OpenDevice> open(const Node& node, int flags);
  OpenDevice(const Node& node, int flags);

  const Node& node() const { return node_; }
  NamespaceDevice& device() const { return *node_.device; }
  /// As F_GETFL and F_SETFL.
  int flags() const { return flags_; }
  void set_flags(int flags);
  bool may_write() const { return has_access(O_WRONLY); }
  /// An open with O_PATH can only be copied and named.
  void require_open() const { require((flags_ & O_PATH) == 0, EBADF); }
  /// Refuses a read or a write that is not even begun. `rwf` are flags as for preadv2.
  void check_transfer(bool writes, int rwf) const;

  /// An `offset` of -1 is the file's own, which then moves.
  Task<std::size_t> transfer(bool writes, ProgramMemory memory, Segments segments,
                             std::int64_t offset, int rwf);
  Task<> sync();
  /// The same without the Flush.
  Task<> write_back();
  Task<> allocate(int mode, std::int64_t offset, std::int64_t size);
  std::int64_t seek(std::int64_t offset, int whence);

  UniqueFd lock_file;  ///< Stands for this open in flock and fcntl locks, from the first on

 private:
  bool has_access(int only) const {
    return (flags_ & O_PATH) == 0 &&
           ((flags_ & O_ACCMODE) == only || (flags_ & O_ACCMODE) == O_RDWR);
  }

  const Node& node_;
  int flags_;
  std::int64_t position_ = 0;
  std::uint64_t errors_reported_ = 0;
};

}  // namespace furrow::run
