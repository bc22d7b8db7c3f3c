#include "frontend/run/queued/queued_file.hpp"

#include <fmt/core.h>
#include <poll.h>
#include <sys/eventfd.h>
#include <sys/sysmacros.h>

#include <cstdlib>

namespace furrow::run {
namespace {

/// Others can make a read wait for ever, and the supervisor with it.
bool is_always_ready(const struct stat& status) {
  constexpr unsigned memory_devices = 1;  // /dev/null and /dev/zero
  return S_ISREG(status.st_mode) || S_ISDIR(status.st_mode) || S_ISBLK(status.st_mode) ||
         (S_ISCHR(status.st_mode) && major(status.st_rdev) == memory_devices &&
          minor(status.st_rdev) < 10);
}

UniqueFd copy_for_queue(Context& context, const Call& call, int fd) {
  try {
    return context.threads.copy_descriptor(call, fd);
  } catch (const CallError& error) {
    if (error.number() == EPERM || error.number() == ENOSYS) {
      context.advice.warn(
          "pidfd_getfd is denied here, so a queue that serves devices cannot use ordinary files or "
          "an eventfd; under Docker, add --cap-add SYS_PTRACE");
    }
    throw;
  }
}

}  // namespace

QueuedFile::QueuedFile(Context& context, const Call& call, int fd)
    : device_(context.descriptors.find_device(call, fd)) {
  if (device_) return;
  try {
    require(fd >= 0, EBADF);
    UniqueFd copy = copy_for_queue(context, call, fd);
    struct stat status{};
    checked(::fstat(copy.get(), &status));
    if (!is_always_ready(status)) {
      context.advice.warn(
          "a queued request names a pipe, socket or terminal, which only the kernel can serve; "
          "--kernel-io-uring leaves io_uring to it");
      throw CallError(EOPNOTSUPP);
    }
    ordinary_ = std::make_shared<const UniqueFd>(std::move(copy));
  } catch (const CallError& error) {
    error_ = error.number();
  }
}

Task<std::size_t> QueuedFile::transfer(bool writes, ProgramMemory memory, Segments segments,
                                       std::int64_t offset, int rwf) const {
  require_usable();
  return device_ ? device_->transfer(writes, std::move(memory), std::move(segments), offset, rwf)
                 : transfer_ordinary(writes, std::move(memory), std::move(segments), offset, rwf);
}

Task<std::size_t> QueuedFile::transfer_ordinary(bool writes, ProgramMemory memory,
                                                Segments segments, std::int64_t offset,
                                                int rwf) const {
  // Aligned, in case the file is open with O_DIRECT.
  constexpr std::size_t alignment = 4096;
  const std::size_t room =
      round_up(std::clamp<std::size_t>(segments.size(), 1, BlockIo::window_bytes), alignment);
  const std::unique_ptr<void, void (*)(void*)> staging(std::aligned_alloc(alignment, room),
                                                       std::free);
  require(staging != nullptr, ENOMEM);
  require(offset >= -1 && offset <= INT64_MAX - static_cast<std::int64_t>(segments.size()), EINVAL);

  std::size_t done = 0;
  for (bool whole = true; whole && done < segments.size();) {
    const MutableBytes data(static_cast<std::byte*>(staging.get()),
                            std::min(room, segments.size() - done));
    const iovec piece{data.data(), data.size()};
    const off_t at = offset == -1 ? -1 : offset + static_cast<off_t>(done);
    if (writes) memory.read(segments.slice(done, data.size()), data);
    const ssize_t moved = (writes ? ::pwritev2 : ::preadv2)(ordinary_->get(), &piece, 1, at, rwf);
    if (moved < 0 && done != 0) break;
    const auto size = static_cast<std::size_t>(checked(moved));
    if (!writes) memory.write(segments.slice(done, size), data.first(size));
    done += size;
    whole = size == data.size();
  }
  co_return done;
}

Task<> QueuedFile::sync() const {
  require_usable();
  if (device_) co_return co_await device_->sync();
  checked(::fsync(ordinary_->get()));
}

Task<> QueuedFile::allocate(int mode, std::int64_t offset, std::int64_t size) const {
  require_usable();
  if (device_) co_return co_await device_->allocate(mode, offset, size);
  checked(::fallocate(ordinary_->get(), mode, offset, size));
}

EventFd::EventFd(Context& context, const Call& call, int fd)
    : fd_(copy_for_queue(context, call, fd)) {
  require(read_link(fmt::format("/proc/self/fd/{}", fd_.get())) == "anon_inode:[eventfd]", EINVAL);
}

// A write to one that the program has filled would wait.
void EventFd::signal() const {
  pollfd room{.fd = fd_.get(), .events = POLLOUT};
  if (::poll(&room, 1, 0) == 1) ::eventfd_write(fd_.get(), 1);
}

}  // namespace furrow::run
