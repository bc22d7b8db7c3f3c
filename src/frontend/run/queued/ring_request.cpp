#include "frontend/run/queued/ring_request.hpp"

#include <fmt/core.h>
#include <sys/ioctl.h>

namespace furrow::run {
namespace {

bool is_any_of(std::uint8_t opcode, std::initializer_list<int> opcodes) {
  return std::ranges::count(opcodes, opcode) != 0;
}

/// What Linux checks as it takes the entry.
void read_arguments(RingRequest& request, const ProgramMemory& memory,
                    const RingResources& resources) {
  const Submission& entry = request.entry;
  constexpr unsigned known_flags = IOSQE_FIXED_FILE | IOSQE_IO_DRAIN | IOSQE_IO_LINK |
                                   IOSQE_IO_HARDLINK | IOSQE_ASYNC | IOSQE_CQE_SKIP_SUCCESS;
  require((entry.flags & ~known_flags) == 0 && entry.personality == 0, EINVAL);
  if (is_any_of(entry.opcode, {IORING_OP_READ_FIXED, IORING_OP_WRITE_FIXED})) {
    resources.check_buffer(entry.buffer_index, entry.address, entry.length);
  }
  if (is_any_of(entry.opcode, {IORING_OP_READV, IORING_OP_WRITEV})) {
    request.segments = memory.load_segments(entry.address, entry.length);
  } else if (request.is_transfer()) {
    request.segments = Segments(entry.address, entry.length);
  } else if (entry.opcode == IORING_OP_FSYNC) {
    require((entry.operation_flags & ~IORING_FSYNC_DATASYNC) == 0 && entry.address == 0, EINVAL);
  } else if (entry.opcode == IORING_OP_TIMEOUT) {
    require(entry.length == 1 && (entry.operation_flags & ~IORING_TIMEOUT_ABS) == 0, EINVAL);
    request.time = memory.load<timespec>(entry.address);
    require(request.time.tv_sec >= 0 && request.time.tv_nsec >= 0, EINVAL);
  }
}

Passthrough parse_command(const RingRequest& request, const ProgramMemory& memory,
                          std::uint32_t setup_flags) {
  constexpr std::uint32_t big_entries = IORING_SETUP_SQE128 | IORING_SETUP_CQE32;
  request.file.require_usable();
  const OpenDevice* device = request.file.device();
  require(
      device != nullptr && !device->node().is_block() && (setup_flags & big_entries) == big_entries,
      EOPNOTSUPP);
  device->require_open();
  const auto operation = static_cast<std::uint32_t>(request.entry.offset);
  const bool admin = device->node().kind == Node::Kind::controller;
  const bool vectored = operation == (admin ? NVME_URING_CMD_ADMIN_VEC : NVME_URING_CMD_IO_VEC);
  require(vectored || operation == (admin ? NVME_URING_CMD_ADMIN : NVME_URING_CMD_IO), ENOTTY);
  return Passthrough::parse(device->node(), admin ? nvme::QueueKind::admin : nvme::QueueKind::io,
                            request.entry.command, vectored, memory);
}

}  // namespace

bool RingRequest::is_transfer() const {
  return is_any_of(entry.opcode, {IORING_OP_READ, IORING_OP_READV, IORING_OP_READ_FIXED,
                                  IORING_OP_WRITE, IORING_OP_WRITEV, IORING_OP_WRITE_FIXED});
}

void RingRequest::prepare(const ProgramMemory& memory, const RingResources& resources,
                          std::uint32_t setup_flags, Advice& advice) {
  int* failure = &submission_error;
  try {
    if (std::ranges::count(opcodes, entry.opcode) == 0) {
      advice.note_refusal(
          fmt::format("io_uring operation {} got EINVAL, since only those of disks are emulated; "
                      "--kernel-io-uring leaves io_uring to the kernel, for a program that uses it "
                      "for other files",
                      entry.opcode));
      throw CallError(EINVAL);
    }
    read_arguments(*this, memory, resources);
    failure = &error;
    if (entry.opcode == IORING_OP_URING_CMD)
      passthrough = parse_command(*this, memory, setup_flags);
  } catch (const CallError& refusal) {
    *failure = refusal.number();
  }
}

Task<RingCompletion> RingRequest::execute(Devices& devices, ProgramMemory memory) {
  RingCompletion completion;
  const auto offset = static_cast<std::int64_t>(entry.offset);
  if (is_transfer()) {
    const bool writes =
        is_any_of(entry.opcode, {IORING_OP_WRITE, IORING_OP_WRITEV, IORING_OP_WRITE_FIXED});
    Task<std::size_t> moving = file.transfer(writes, std::move(memory), segments, offset,
                                             static_cast<int>(entry.operation_flags));
    completion.result = static_cast<std::int32_t>(co_await moving);
  } else if (passthrough) {
    Task<PassthroughResult> passing = pass_through(devices, *passthrough, std::move(memory));
    const PassthroughResult done = co_await passing;
    completion.result = done.status;
    completion.extra[0] = done.result;
  } else if (entry.opcode == IORING_OP_FSYNC) {
    co_await file.sync();
  } else if (entry.opcode == IORING_OP_FALLOCATE) {
    co_await file.allocate(static_cast<int>(entry.length), offset,
                           static_cast<std::int64_t>(entry.address));
  } else if (entry.opcode == IORING_OP_FADVISE) {
    file.require_usable();
  }
  co_return completion;
}

}  // namespace furrow::run
