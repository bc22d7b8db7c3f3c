#include "frontend/run/device/open_device.hpp"

#include <linux/falloc.h>
#include <sys/uio.h>

namespace furrow::run {
namespace {

/// The kernel's O_LARGEFILE, which it sets on every open, and which is 0 in glibc's headers.
#ifdef __aarch64__
constexpr int large_file = 0400000;
#else
constexpr int large_file = 0100000;
#endif

}  // namespace

std::shared_ptr<OpenDevice> OpenDevice::open(const Node& node, int flags) {
  if ((flags & O_PATH) != 0) flags &= O_PATH | O_DIRECTORY | O_NOFOLLOW;
  require((flags & (O_CREAT | O_EXCL)) != (O_CREAT | O_EXCL), EEXIST);
  require((flags & O_DIRECTORY) == 0, ENOTDIR);
  require(node.is_block() || (flags & O_DIRECT) == 0, EINVAL);
  auto file = std::make_shared<OpenDevice>(node, flags);
  if (node.is_block() && (flags & O_EXCL) != 0) {
    require(node.device->exclusive_holder.expired(), EBUSY);
    node.device->exclusive_holder = file;
  }
  return file;
}

OpenDevice::OpenDevice(const Node& node, int flags)
    : node_(node),
      flags_((flags & ~(O_CREAT | O_EXCL | O_NOCTTY | O_TRUNC | O_CLOEXEC)) |
             ((flags & O_PATH) != 0 ? 0 : large_file)),
      errors_reported_(node.is_block() ? node.device->io.write_back_errors() : 0) {}

void OpenDevice::set_flags(int flags) {
  constexpr int changeable = O_APPEND | O_NONBLOCK | O_DIRECT | O_NOATIME;
  require(node_.is_block() || (flags & O_DIRECT) == 0, EINVAL);
  flags_ = (flags_ & ~changeable) | (flags & changeable);
}

void OpenDevice::check_transfer(bool writes, int rwf) const {
  require(has_access(writes ? O_WRONLY : O_RDONLY), EBADF);
  require(node_.is_block(), EINVAL);
  require((rwf & ~(RWF_HIPRI | RWF_DSYNC | RWF_SYNC | RWF_NOWAIT | RWF_APPEND)) == 0, EOPNOTSUPP);
}

Task<std::size_t> OpenDevice::transfer(bool writes, ProgramMemory memory, Segments segments,
                                       std::int64_t offset, int rwf) {
  check_transfer(writes, rwf);
  const std::int64_t start = offset == -1 ? position_ : offset;
  require(start >= 0 && segments.size() <= static_cast<std::uint64_t>(INT64_MAX - start), EINVAL);
  BlockIo::Request request{std::move(memory), std::move(segments),
                           static_cast<std::uint64_t>(start), (flags_ & O_DIRECT) != 0,
                           (flags_ & O_DSYNC) != 0 || (rwf & (RWF_DSYNC | RWF_SYNC)) != 0};
  const bool reports_errors = writes && request.durable && !request.direct;
  Task<std::size_t> moving =
      writes ? device().io.write(std::move(request)) : device().io.read(std::move(request));
  try {
    const std::size_t moved = co_await moving;
    if (offset == -1) position_ = start + static_cast<std::int64_t>(moved);
    co_return moved;
  } catch (const CallError&) {
    if (reports_errors) errors_reported_ = device().io.write_back_errors();
    throw;
  }
}

Task<> OpenDevice::write_back() {
  co_await device().io.write_back();
  const std::uint64_t errors = device().io.write_back_errors();
  require(std::exchange(errors_reported_, errors) == errors, EIO);
}

Task<> OpenDevice::sync() {
  require_open();
  require(node_.is_block(), EINVAL);
  co_await write_back();
  co_await device().disk.flush();
}

Task<> OpenDevice::allocate(int mode, std::int64_t offset, std::int64_t size) {
  require_open();
  require(offset >= 0 && size > 0, EINVAL);
  const bool punches = mode == (FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE);
  const bool zeroes = (mode & ~FALLOC_FL_KEEP_SIZE) == FALLOC_FL_ZERO_RANGE;
  const bool only_allocates = (mode & ~FALLOC_FL_KEEP_SIZE) == 0;
  const bool is_for_files = mode == FALLOC_FL_COLLAPSE_RANGE || mode == FALLOC_FL_INSERT_RANGE ||
                            (mode & ~FALLOC_FL_KEEP_SIZE) == FALLOC_FL_UNSHARE_RANGE;
  require(punches || zeroes || only_allocates || is_for_files, EOPNOTSUPP);
  require(may_write(), EBADF);
  require(node_.is_block(), ENODEV);
  require(size <= INT64_MAX - offset, EFBIG);
  require(!is_for_files, EOPNOTSUPP);

  Disk& disk = device().disk;
  const auto start = static_cast<std::uint64_t>(offset);
  require(start < disk.size(), EINVAL);
  const std::uint64_t length = std::min<std::uint64_t>(size, disk.size() - start);
  require(length == static_cast<std::uint64_t>(size) || (mode & FALLOC_FL_KEEP_SIZE) != 0, EINVAL);
  require((start | length) % disk.block_bytes() == 0, EINVAL);
  require(!only_allocates, EOPNOTSUPP);
  require(!disk.is_read_only(), EPERM);
  device().io.invalidate(start, length);
  co_await disk.write_zeroes(start, length, punches);
}

std::int64_t OpenDevice::seek(std::int64_t offset, int whence) {
  require_open();
  require(whence >= SEEK_SET && whence <= SEEK_HOLE, EINVAL);
  require(node_.is_block(), ESPIPE);
  require(whence <= SEEK_END, EINVAL);
  const auto end = static_cast<std::int64_t>(device().disk.size());
  const std::int64_t from = whence == SEEK_SET ? 0 : whence == SEEK_CUR ? position_ : end;
  require(offset >= -from && offset <= end - from, EINVAL);
  return position_ = from + offset;
}

}  // namespace furrow::run
