// Read, Compare and Verify (NVM 1.0 §3.2.4, §3.2.1, §3.2.5).

#include "drive/io/fetch.hpp"

namespace furrow::drive::io {
namespace {

using nvme::BlockCommand;
using nvme::Status;

Outcome check(const Job& job, const BlockCommand& command, const Protection& protection) {
  Outcome outcome = check_range(job.ns, command.lba, command.blocks);
  if (outcome.ok() && command.opcode != nvme::IoOpcode::verify) {
    outcome = check_transfer(job, command.blocks * protection.transfer_bytes(),
                             job.workspace.limits.transfer);
  }
  // Only Read can strip protection information.
  if (outcome.ok() && command.opcode != nvme::IoOpcode::read && protection.generates()) {
    outcome = {Status::invalid_protection, nvme::Field::cdw12};
  }
  if (outcome.ok()) outcome = protection.validate(command.lba);
  return outcome.ok() ? check_readable(job.ns, command.lba, command.blocks) : outcome;
}

/// With FUA, what is read must be what is on the media.
Outcome succeed(const Job& job, const BlockCommand& command) {
  job.traffic.bytes_read += std::uint64_t{command.blocks} * job.ns.media().format().block_bytes;
  ++job.traffic.read_commands;
  return {.wait = command.fua ? force_to_media(job, command.lba, command.blocks) : Wait::none};
}

}  // namespace

Outcome read(const Job& job) {
  const auto& command = job.command.as<BlockCommand>();
  const store::BlockFormat& format = job.ns.media().format();
  const Protection protection(format, command.protection);
  if (const Outcome outcome = check(job, command, protection); !outcome.ok()) return outcome;

  const bool plain = format.metadata_bytes == 0;
  const Blocks blocks =
      plain ? Blocks{job.data} : job.workspace.from_media.blocks(format, command.blocks);
  const Outcome outcome = fetch(job, command.lba, command.blocks, blocks, protection);
  if (!outcome.ok()) return outcome;
  if (!plain) protection.pack(blocks, job.data);
  return succeed(job, command);
}

Outcome compare(const Job& job) {
  const auto& command = job.command.as<BlockCommand>();
  const store::BlockFormat& format = job.ns.media().format();
  const Protection protection(format, command.protection);
  if (const Outcome outcome = check(job, command, protection); !outcome.ok()) return outcome;

  const Blocks stored = job.workspace.from_media.blocks(format, command.blocks);
  Outcome outcome = fetch(job, command.lba, command.blocks, stored, protection);
  if (!outcome.ok()) return outcome;

  Blocks given{job.data};
  if (format.metadata_bytes != 0) {
    given = job.workspace.from_host.blocks(format, command.blocks);
    protection.unpack(job.data, given);
    outcome = protection.check(given);
    outcome.lba += command.lba;
    if (!outcome.ok()) return outcome;
  }
  for (std::uint32_t block = 0; block < command.blocks; ++block) {
    const Blocks ours = job.ns.media().slice(stored, block, 1);
    const Blocks theirs = job.ns.media().slice(given, block, 1);
    if (std::memcmp(ours.data.data(), theirs.data.data(), format.block_bytes) != 0 ||
        !protection.same_metadata(ours, theirs)) {
      return {.status = Status::compare_failure, .lba = command.lba + block};
    }
  }
  return succeed(job, command);
}

Outcome verify(const Job& job) {
  const auto& command = job.command.as<BlockCommand>();
  const store::BlockFormat& format = job.ns.media().format();
  const Protection protection(format, command.protection);
  if (const Outcome outcome = check(job, command, protection); !outcome.ok()) return outcome;

  const auto piece = static_cast<std::uint32_t>(mib / format.block_bytes);
  for (std::uint32_t done = 0; done < command.blocks; done += piece) {
    const std::uint32_t blocks = std::min(piece, command.blocks - done);
    const Outcome outcome =
        fetch(job, command.lba + done, blocks, job.workspace.from_media.blocks(format, blocks),
              protection, done);
    if (!outcome.ok()) return outcome;
  }
  return succeed(job, command);
}

}  // namespace furrow::drive::io
