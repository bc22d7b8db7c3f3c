#pragma once

#include <optional>

#include "frontend/run/device/disk.hpp"
#include "frontend/run/process/program_memory.hpp"

namespace furrow::run {

/// The program's reads and writes of one disk, direct and buffered.
///
/// There is no page cache. Buffered writes go to the drive at once, but for one partly written
/// block, which is held until it fills, is synced or closed, or another is begun.
class BlockIo : Pinned {
 public:
  /// The most of the program's data that is here at one time, for all disks and for one request.
  static constexpr std::size_t most_bytes_in_flight = 256 * mib;
  static constexpr std::size_t window_bytes = 8 * mib;

  struct Request {
    ProgramMemory memory;
    Segments segments;
    std::uint64_t offset = 0;
    bool direct = false;
    bool durable = false;  ///< O_DSYNC or its like
  };

  /// `memory` has most_bytes_in_flight.
  BlockIo(Disk& disk, Scheduler& scheduler, Semaphore& memory, Advice& advice)
      : disk_(disk), order_(scheduler, 1), memory_(memory), advice_(advice) {}

  /// These return the bytes moved, or throw CallError.
  Task<std::size_t> read(Request request);
  Task<std::size_t> write(Request request);

  /// Writes the held block.
  Task<> write_back();
  /// Drops it if it lies in a range whose contents are going.
  void invalidate(std::uint64_t offset, std::uint64_t size);
  /// How many buffered writes have failed. Like Linux, `write` does not say.
  std::uint64_t write_back_errors() const { return write_back_errors_; }

 private:
  struct HeldBlock {
    std::uint64_t offset = 0;
    Buffer data;
  };

  void clip_to_disk(Request& request) const;
  void check_alignment(const Request& request) const;
  bool holds_block_in(std::uint64_t offset, std::uint64_t size) const;
  Task<> transfer_direct(const Request& request, bool writes);
  Task<> read_buffered(const Request& request);
  Task<> write_buffered(const Request& request);
  /// These need a turn in `order_`.
  Task<> write_part_of_block(std::uint64_t offset, Bytes data);
  Task<> write_held_block();
  Task<> write_noting_error(std::uint64_t offset, Bytes data);

  Disk& disk_;
  Semaphore order_;  ///< Keeps requests in order, as a zone needs and Linux's scheduler does
  Semaphore& memory_;
  Advice& advice_;
  std::optional<HeldBlock> held_;
  std::uint64_t write_back_errors_ = 0;
};

}  // namespace furrow::run
