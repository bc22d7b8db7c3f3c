// The calls on a device's descriptor.

#include <fmt/core.h>
#include <sys/file.h>
#include <sys/ioctl.h>

#include <climits>

#include "frontend/run/calls/traps.hpp"
#include "frontend/run/device/block_ioctls.hpp"
#include "frontend/run/device/passthrough.hpp"
#include "frontend/run/process/interruptible_wait.hpp"

namespace furrow::run {
namespace {

using SharedDevice = std::shared_ptr<OpenDevice>;

/// What tells the ten calls that read and write apart.
enum TransferForm : std::uint8_t {
  writes_data = 1,
  is_vectored = 2,
  has_offset = 4,
  has_flags = 8
};

Task<Reply> transfer_data(const Call& call, OpenDevice& device, unsigned form) {
  const bool writes = (form & writes_data) != 0;
  const std::int64_t offset = (form & has_offset) != 0 ? call.signed_value(3) : -1;
  require(offset >= 0 || (offset == -1 && (form & (has_offset | has_flags)) != has_offset), EINVAL);
  device.check_transfer(writes, 0);
  const ProgramMemory memory(call);
  Segments segments = (form & is_vectored) != 0 ? memory.load_segments(call[1], call[2])
                                                : Segments(call[1], call[2]);
  const int flags = (form & has_flags) != 0 && segments.size() != 0 ? call.integer(5) : 0;
  Task<std::size_t> moving = device.transfer(writes, memory, std::move(segments), offset, flags);
  co_return returning(static_cast<std::int64_t>(co_await moving));
}

Trap on_descriptor(int number, Trap::DeviceHandler handler) {
  return {{number, TrapRule::When::descriptor}, std::move(handler)};
}

Trap transferring(int number, unsigned form) {
  return on_descriptor(number,
                       [form](Context& /*context*/, const Call& call, const SharedDevice& device) {
                         return transfer_data(call, *device, form);
                       });
}

Task<Reply> seek_device(Context& /*context*/, const Call& call, const SharedDevice& device) {
  co_return returning(device->seek(call.signed_value(1), call.integer(2)));
}

Task<Reply> sync_device(Context& /*context*/, const Call& /*call*/, const SharedDevice& device) {
  co_await device->sync();
  co_return returning(0);
}

/// As Linux's sync, it sends no Flush to a disk that is not mounted.
Task<Reply> write_back_all(Context& context, const Call& /*call*/) {
  for (NamespaceDevice& each : context.devices.namespaces()) co_await each.io.write_back();
  co_return leave_to_kernel;
}

Task<Reply> write_back_range(Context& /*context*/, const Call& call, const SharedDevice& device) {
  device->require_open();
  require(call.signed_value(1) >= 0 && call.signed_value(2) >= 0 &&
              static_cast<std::uint32_t>(call[3]) < 8,
          EINVAL);
  require(device->node().is_block(), ESPIPE);
  co_await device->write_back();
  co_return returning(0);
}

Task<Reply> allocate_range(Context& /*context*/, const Call& call, const SharedDevice& device) {
  co_await device->allocate(call.integer(1), call.signed_value(2), call.signed_value(3));
  co_return returning(0);
}

Task<Reply> refuse_as_invalid(Context& /*context*/, const Call& /*call*/,
                              const SharedDevice& device) {
  device->require_open();
  co_return returning(-EINVAL);
}

/// Programs then copy by themselves.
Reply refuse_copying(Context& context, const Call& call, int first, int second) {
  const bool names_device = context.descriptors.find_device(call, call.integer(first)) ||
                            context.descriptors.find_device(call, call.integer(second));
  return names_device ? returning(-EINVAL) : leave_to_kernel;
}

Trap copying(int number, int first, int second) {
  return {{number}, Trap::Handler([=](Context& context, const Call& call) {
            return refuse_copying(context, call, first, second);
          })};
}

Task<Reply> refuse_mapping(Context& context, const Call& /*call*/, const SharedDevice& device) {
  context.advice.note_refusal(fmt::format(
      "mmap of /dev/{} got ENODEV, since page faults cannot be trapped; use read and write",
      device->node().name));
  co_return returning(-ENODEV);
}

Task<Reply> control_device(Context& context, const Call& call, const SharedDevice& device) {
  device->require_open();
  const auto request = static_cast<std::uint32_t>(call[1]);
  if (request == FIOCLEX || request == FIONCLEX || request == FIONBIO) co_return leave_to_kernel;
  const ProgramMemory memory(call);
  if (device->node().is_block()) {
    const std::optional<std::int64_t> result =
        co_await block_ioctl(*device, memory, request, call[2]);
    if (result) co_return returning(*result);
  }
  co_return returning(
      co_await nvme_ioctl(context.devices, device->node(), memory, request, call[2]));
}

/// Locks are taken on the file that stands for the node, by `attempt`, which must not wait.
Task<Reply> take_lock(Context& context, const Call& call, OpenDevice& device, bool waits,
                      std::function<int(int)> attempt) {
  device.require_open();
  if (!device.lock_file) {
    device.lock_file = UniqueFd(
        checked(::open(context.paths.of_node(device.node()).backing.c_str(), O_RDWR | O_CLOEXEC)));
  }
  context.descriptors.take_closes();
  InterruptibleWait wait(context.scheduler, call);
  while (attempt(device.lock_file.get()) != 0) {
    if (!waits || errno != EAGAIN) co_return returning(-errno);
    co_await wait.until(nullptr, never);
  }
  co_return returning(0);
}

Task<Reply> lock_whole(Context& context, const Call& call, const SharedDevice& device) {
  const int operation = call.integer(1);
  return take_lock(context, call, *device, (operation & LOCK_NB) == 0,
                   [operation](int fd) { return ::flock(fd, operation | LOCK_NB); });
}

/// A process's lock is taken as its open's, since all are the supervisor's.
Task<Reply> lock_range(Context& context, const Call& call, OpenDevice& device) {
  const int command = call.integer(1);
  const bool asks = command == F_GETLK || command == F_OFD_GETLK;
  const ProgramMemory memory(call);
  auto range = memory.load<struct flock>(call[2]);
  range.l_pid = 0;
  Task<Reply> locking =
      take_lock(context, call, device, command == F_SETLKW || command == F_OFD_SETLKW,
                [&](int fd) { return ::fcntl(fd, asks ? F_OFD_GETLK : F_OFD_SETLK, &range); });
  const Reply reply = co_await locking;
  if (asks && reply.result == 0) memory.store(call[2], range);
  co_return reply;
}

Task<Reply> control_descriptor(Context& context, const Call& call, const SharedDevice& device) {
  switch (call.integer(1)) {
    case F_DUPFD:
    case F_DUPFD_CLOEXEC:
      require(call.integer(2) >= 0, EINVAL);
      co_return context.descriptors.give(call, device, call.integer(1) == F_DUPFD_CLOEXEC,
                                         call.integer(2));
    case F_GETFL: co_return returning(device->flags());
    case F_SETFL:
      device->require_open();
      device->set_flags(call.integer(2));
      co_return returning(0);
    case F_GETLK:
    case F_SETLK:
    case F_SETLKW:
    case F_OFD_GETLK:
    case F_OFD_SETLK:
    case F_OFD_SETLKW: co_return co_await lock_range(context, call, *device);
    default: co_return leave_to_kernel;
  }
}

Task<Reply> duplicate(Context& context, const Call& call, const SharedDevice& device) {
  co_return context.descriptors.give(call, device, false);
}

Task<Reply> watch_move(Context& context, const Call& call, const SharedDevice& device) {
  if (context.descriptors.is_beyond_reach(call.integer(1)) && call.integer(1) >= 0) {
    context.advice.warn(
        fmt::format("/dev/{} was moved to descriptor {}, where reads and writes fail with EBADF; "
                    "--trap-all makes them work",
                    device->node().name, call.integer(1)));
  }
  co_return leave_to_kernel;
}

}  // namespace

std::vector<Trap> descriptor_traps() {
  return {
      transferring(SCMP_SYS(read), 0),
      transferring(SCMP_SYS(readv), is_vectored),
      transferring(SCMP_SYS(pread64), has_offset),
      transferring(SCMP_SYS(preadv), is_vectored | has_offset),
      transferring(SCMP_SYS(preadv2), is_vectored | has_offset | has_flags),
      transferring(SCMP_SYS(write), writes_data),
      transferring(SCMP_SYS(writev), writes_data | is_vectored),
      transferring(SCMP_SYS(pwrite64), writes_data | has_offset),
      transferring(SCMP_SYS(pwritev), writes_data | is_vectored | has_offset),
      transferring(SCMP_SYS(pwritev2), writes_data | is_vectored | has_offset | has_flags),
      on_descriptor(SCMP_SYS(lseek), seek_device),
      on_descriptor(SCMP_SYS(sync_file_range), write_back_range),
      on_descriptor(SCMP_SYS(fallocate), allocate_range),
      on_descriptor(SCMP_SYS(ftruncate), refuse_as_invalid),
      on_descriptor(SCMP_SYS(fcntl), control_descriptor),
      on_descriptor(SCMP_SYS(dup), duplicate),
      on_descriptor(SCMP_SYS(dup2), watch_move),
      on_descriptor(SCMP_SYS(dup3), watch_move),
      // On any descriptor: the kernel would report success, and the drive hear nothing.
      {{SCMP_SYS(fsync)}, sync_device},
      {{SCMP_SYS(fdatasync)}, sync_device},
      {{SCMP_SYS(sync)}, write_back_all},
      {{SCMP_SYS(flock)}, lock_whole},
      {{SCMP_SYS(ioctl), TrapRule::When::ioctl}, control_device},
      {{SCMP_SYS(mmap), TrapRule::When::mapping, 4}, refuse_mapping},
      copying(SCMP_SYS(sendfile), 0, 1),
      copying(SCMP_SYS(splice), 0, 2),
      copying(SCMP_SYS(copy_file_range), 0, 2),
  };
}

}  // namespace furrow::run
