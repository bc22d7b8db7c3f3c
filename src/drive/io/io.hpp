#pragma once

// The I/O commands. Each runs to its end on the calling thread.

#include "base/transfer_buffer.hpp"
#include "drive/common/outcome.hpp"
#include "drive/io/decode.hpp"
#include "drive/io/protection.hpp"
#include "drive/ns/name_space.hpp"
#include "nvme/logs.hpp"

namespace furrow::drive::io {

/// Room for blocks that cannot be used where the host has them. It only ever grows.
class Scratch {
 public:
  Blocks blocks(const store::BlockFormat& format, std::uint32_t count) {
    return {room(data_, std::size_t{count} * format.block_bytes), metadata(format, count)};
  }
  MutableBytes metadata(const store::BlockFormat& format, std::uint32_t count) {
    return room(metadata_, std::size_t{count} * format.metadata_bytes);
  }

 private:
  static MutableBytes room(TransferBuffer& buffer, std::size_t bytes) {
    if (buffer.size() < bytes) buffer = TransferBuffer(std::bit_ceil(bytes));
    return {buffer.data(), bytes};
  }

  TransferBuffer data_;
  TransferBuffer metadata_;
};

/// MDTS and ZASL in bytes: the least that any namespace's profile asks for.
struct TransferLimits {
  std::uint64_t transfer = 0;
  std::uint64_t append = 0;
};

/// What a queue lends to each of its commands.
struct Workspace {
  TransferLimits limits;
  bool keeps_data = true;
  Scratch from_host;
  Scratch from_media;
};

/// One command, with all that it works on.
struct Job {
  const DecodedCommand& command;
  MutableBytes data;
  Namespace& ns;
  Workspace& workspace;
  image::Health& traffic;  ///< This queue's own, added to the namespace's later
  ChangeContext& context;
};

struct CommandEntry {
  nvme::IoOpcode opcode;
  Outcome (*execute)(const Job&);
  bool changes_media = false;
  bool zoned_only = false;
};

/// Every I/O command that there is. The effects log is made from this too.
std::span<const CommandEntry> commands();
const CommandEntry* find_command(nvme::IoOpcode opcode);

Outcome flush(const Job& job);
Outcome read(const Job& job);
Outcome compare(const Job& job);
Outcome verify(const Job& job);
Outcome write(const Job& job);
Outcome append(const Job& job);
Outcome write_zeroes(const Job& job);
Outcome write_uncorrectable(const Job& job);
Outcome copy(const Job& job);
Outcome manage_dataset(const Job& job);
Outcome zone_send(const Job& job);
Outcome zone_receive(const Job& job);

/// The most source ranges of a Copy. Together they may be as long as one transfer.
inline constexpr std::uint32_t copy_ranges = 128;

inline Outcome check_range(const Namespace& ns, nvme::Lba lba, std::uint64_t blocks) {
  if (lba < ns.blocks() && blocks <= ns.blocks() - lba) return {};
  return {.status = nvme::Status::lba_out_of_range, .field = nvme::Field::cdw10, .lba = lba};
}

/// For a command that moves `bytes`, of which the drive allows `limit`.
inline Outcome check_transfer(const Job& job, std::uint64_t bytes, std::uint64_t limit) {
  return bytes > limit ? invalid(nvme::Field::cdw12) : check_length(job.data, bytes);
}

/// What FUA does for blocks that have been written or read.
Wait force_to_media(const Job& job, nvme::Lba lba, std::uint32_t blocks);

inline Outcome check_writable(const Namespace& ns) {
  if (!ns.is_write_protected()) return {};
  ns.media().report_read_only();
  return {nvme::Status::write_protected, nvme::Field::nsid};
}

}  // namespace furrow::drive::io
