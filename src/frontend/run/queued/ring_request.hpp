#pragma once

#include "frontend/run/device/passthrough.hpp"
#include "frontend/run/queued/ring_resources.hpp"

namespace furrow::run {

/// One entry of an io_uring, with all that it points to but its data, which the program may reuse
/// as soon as it has been submitted.
struct RingRequest {
  /// Those that a ring serves, and its probe lists.
  static constexpr std::array<std::uint8_t, 12> opcodes = {
      IORING_OP_NOP,        IORING_OP_READV,       IORING_OP_WRITEV,  IORING_OP_FSYNC,
      IORING_OP_READ_FIXED, IORING_OP_WRITE_FIXED, IORING_OP_TIMEOUT, IORING_OP_FALLOCATE,
      IORING_OP_READ,       IORING_OP_WRITE,       IORING_OP_FADVISE, IORING_OP_URING_CMD};

  Submission entry{};
  QueuedFile file;
  Segments segments;
  std::optional<Passthrough> passthrough;
  timespec time{};
  /// Why it cannot be submitted, which also cancels all that is linked with it.
  int submission_error = 0;
  /// Why it fails when its turn comes.
  int error = 0;

  bool names_file() const {
    return entry.opcode != IORING_OP_NOP && entry.opcode != IORING_OP_TIMEOUT;
  }
  bool is_transfer() const;
  bool links_to_next() const { return (entry.flags & (IOSQE_IO_LINK | IOSQE_IO_HARDLINK)) != 0; }

  /// Reads what `entry` points to, or sets one of the errors.
  void prepare(const ProgramMemory& memory, const RingResources& resources,
               std::uint32_t setup_flags, Advice& advice);
  /// For any but a timeout. Throws CallError.
  Task<RingCompletion> execute(Devices& devices, ProgramMemory memory);
};

}  // namespace furrow::run
