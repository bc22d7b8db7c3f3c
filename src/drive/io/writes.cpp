// Write, Write Zeroes, Write Uncorrectable (NVM 1.0 §3.2.6 to §3.2.8) and Zone Append
// (ZNS 1.1 §3.4.1).

#include "drive/io/writes.hpp"

#include "drive/io/place.hpp"

namespace furrow::drive::io {
namespace {

using nvme::BlockCommand;
using nvme::Status;

/// Type 1 tags follow the LBA, which only the drive knows; type 3 tags never do.
Outcome check_remap(const store::BlockFormat& format, const BlockCommand& command) {
  if ((format.protection_type == 1 && !command.remap) ||
      (format.protection_type == 3 && command.remap)) {
    return {Status::invalid_protection, nvme::Field::cdw12};
  }
  return {};
}

Outcome finish(const Job& job, const BlockCommand& command, const Placement& placement) {
  Outcome outcome = place(job.ns, placement, job.context);
  if (outcome.ok() && command.fua) {
    outcome.wait =
        force_to_media(job, placement.append ? outcome.result : command.lba, command.blocks);
  }
  return outcome;
}

Outcome write_data(const Job& job, bool append) {
  const auto& command = job.command.as<BlockCommand>();
  const store::BlockFormat& format = job.ns.media().format();
  const Protection protection(format, command.protection);
  if (const Outcome outcome = check_write(job); !outcome.ok()) return outcome;

  Placement placement{command.lba, command.blocks, {.blocks = {job.data}}, append};
  if (format.metadata_bytes != 0) {
    const Blocks blocks = job.workspace.from_host.blocks(format, command.blocks);
    protection.unpack(job.data, blocks);
    if (protection.generates()) {
      protection.generate(blocks);
    } else {
      placement.known_failure = protection.check(blocks);
      placement.known_failure.lba += command.lba;
    }
    placement.payload.blocks = blocks;
    if (append && command.remap) placement.remap = &protection;
  } else if (!job.workspace.keeps_data) {
    placement.payload = {BlockKind::zeroes};
  }

  const Outcome outcome = finish(job, command, placement);
  if (outcome.ok()) count_writes(job, 1, command.blocks);
  return outcome;
}

Outcome check_dataless(const Job& job, const BlockCommand& command) {
  const Outcome outcome = check_range(job.ns, command.lba, command.blocks);
  return outcome.ok() ? check_writable(job.ns) : outcome;
}

}  // namespace

Outcome check_write(const Job& job) {
  const auto& command = job.command.as<BlockCommand>();
  const bool append = command.opcode == nvme::IoOpcode::zone_append;
  const store::BlockFormat& format = job.ns.media().format();
  const Protection protection(format, command.protection);
  const TransferLimits& limits = job.workspace.limits;

  // An append's blocks do not begin at its LBA: the zone decides whether they fit.
  Outcome outcome = check_range(job.ns, command.lba, append ? 1 : command.blocks);
  if (outcome.ok()) {
    outcome = check_transfer(job, command.blocks * protection.transfer_bytes(),
                             append ? limits.append : limits.transfer);
  }
  if (outcome.ok()) outcome = check_writable(job.ns);
  if (outcome.ok() && append) outcome = check_remap(format, command);
  return outcome.ok() ? protection.validate(command.lba) : outcome;
}

void count_writes(const Job& job, std::size_t commands, std::uint64_t blocks) {
  job.traffic.bytes_written += blocks * job.ns.media().format().block_bytes;
  job.traffic.write_commands += commands;
}

Outcome write(const Job& job) { return write_data(job, false); }

Outcome append(const Job& job) { return write_data(job, true); }

Outcome write_zeroes(const Job& job) {
  const auto& command = job.command.as<BlockCommand>();
  const store::BlockFormat& format = job.ns.media().format();
  const Protection protection(format, command.protection);
  Outcome outcome = check_dataless(job, command);
  if (outcome.ok()) outcome = protection.validate(command.lba);
  if (!outcome.ok()) return outcome;

  Payload payload{command.deallocate ? BlockKind::unwritten : BlockKind::zeroes};
  if (protection.generates() && !command.deallocate) {
    payload = {.blocks = {.metadata = job.workspace.from_host.metadata(format, command.blocks)}};
    zero_bytes(payload.blocks.metadata);
    protection.generate(payload.blocks);
  }
  return finish(job, command, {command.lba, command.blocks, payload});
}

Outcome write_uncorrectable(const Job& job) {
  const auto& command = job.command.as<BlockCommand>();
  if (const Outcome outcome = check_dataless(job, command); !outcome.ok()) return outcome;
  return place(job.ns, {command.lba, command.blocks, {BlockKind::uncorrectable}}, job.context);
}

}  // namespace furrow::drive::io
