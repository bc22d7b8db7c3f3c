#pragma once

#include <memory>

#include "frontend/run/files/context.hpp"

namespace furrow::run {

/// The file that a request of libaio or io_uring names: a device, or an ordinary file that shares
/// a queue with devices. Its calls throw CallError.
class QueuedFile {
 public:
  /// One that fails every request with `error`.
  explicit QueuedFile(int error = EBADF) : error_(error) {}
  /// The caller's `fd`. What is wrong with it shows when it is used.
  QueuedFile(Context& context, const Call& call, int fd);

  /// Null for an ordinary file.
  OpenDevice* device() const { return device_.get(); }
  void require_usable() const { require(error_ == 0, error_); }
  /// Whether the file is sound, but out of the supervisor's reach.
  bool needs_kernel() const { return error_ != 0 && error_ != EBADF; }

  /// These are as OpenDevice's.
  Task<std::size_t> transfer(bool writes, ProgramMemory memory, Segments segments,
                             std::int64_t offset, int rwf) const;
  Task<> sync() const;
  Task<> allocate(int mode, std::int64_t offset, std::int64_t size) const;

 private:
  Task<std::size_t> transfer_ordinary(bool writes, ProgramMemory memory, Segments segments,
                                      std::int64_t offset, int rwf) const;

  std::shared_ptr<OpenDevice> device_;
  std::shared_ptr<const UniqueFd> ordinary_;
  int error_ = 0;
};

/// An eventfd of the program's.
class EventFd {
 public:
  /// Throws CallError.
  EventFd(Context& context, const Call& call, int fd);
  void signal() const;

 private:
  UniqueFd fd_;
};

}  // namespace furrow::run
