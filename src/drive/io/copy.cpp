// Copy (NVM 1.0 §3.2.2, ZNS 1.1 §3.3).

#include "drive/io/fetch.hpp"
#include "drive/io/place.hpp"

namespace furrow::drive::io {
namespace {

using nvme::CopyRange;
using nvme::Status;

CopyRange source(const Job& job, std::uint32_t index) {
  return load<CopyRange>(job.data, index * sizeof(CopyRange));
}

Protection protection_of(const Job& job, const nvme::Copy& command, const CopyRange& range) {
  nvme::ProtectionRequest request = command.on_read;
  request.reference_tag = range.reference_tag;
  request.application_tag = range.application_tag;
  request.application_mask = range.application_mask;
  return {job.ns.media().format(), request};
}

/// On success, the result is the number of blocks to copy.
Outcome check_fields(const Job& job, const nvme::Copy& command) {
  const Outcome too_large{Status::size_limit_exceeded, nvme::Field::cdw12};
  if (command.descriptor_format != 0) return invalid(nvme::Field::cdw12);
  if (command.ranges > copy_ranges) return too_large;
  // Some hosts send a whole page of ranges, however few they use.
  if (job.data.size() < command.ranges * sizeof(CopyRange)) {
    return {Status::sgl_length_invalid, nvme::Field::sgl};
  }

  std::uint64_t blocks = 0;
  for (std::uint32_t index = 0; index < command.ranges; ++index) {
    blocks += source(job, index).blocks();
  }
  const store::BlockFormat& format = job.ns.media().format();
  if (blocks * format.block_bytes > job.workspace.limits.transfer) return too_large;
  if (format.protection_type != 0 && command.on_read.action != command.on_write.action) {
    return invalid(nvme::Field::cdw12);
  }
  return {.result = blocks};
}

Outcome check_sources(const Job& job, const nvme::Copy& command) {
  for (std::uint32_t index = 0; index < command.ranges; ++index) {
    const CopyRange range = source(job, index);
    Outcome outcome = check_range(job.ns, range.lba, range.blocks());
    if (outcome.ok()) outcome = protection_of(job, command, range).validate(range.lba);
    if (outcome.ok()) outcome = check_readable(job.ns, range.lba, range.blocks());
    if (!outcome.ok()) return outcome;
  }
  return {};
}

Outcome gather(const Job& job, const nvme::Copy& command, Blocks blocks) {
  for (std::uint32_t index = 0, done = 0; index < command.ranges; ++index) {
    const CopyRange range = source(job, index);
    const Outcome outcome =
        fetch(job, range.lba, range.blocks(), job.ns.media().slice(blocks, done, range.blocks()),
              protection_of(job, command, range));
    if (!outcome.ok()) return outcome;
    done += range.blocks();
  }
  return {};
}

/// How many of the first ranges lie wholly within the first `blocks` of the destination.
std::uint32_t ranges_within(const Job& job, const nvme::Copy& command, std::uint64_t blocks) {
  std::uint32_t index = 0;
  for (; index < command.ranges && source(job, index).blocks() <= blocks; ++index) {
    blocks -= source(job, index).blocks();
  }
  return index;
}

}  // namespace

Outcome copy(const Job& job) {
  const auto& command = job.command.as<nvme::Copy>();
  const store::BlockFormat& format = job.ns.media().format();
  const Protection protection(format, command.on_write);

  Outcome outcome = check_fields(job, command);
  const auto count = static_cast<std::uint32_t>(outcome.result);
  if (outcome.ok()) outcome = check_range(job.ns, command.destination, count);
  if (outcome.ok()) outcome = check_writable(job.ns);
  if (outcome.ok()) outcome = protection.validate(command.destination);
  if (outcome.ok()) outcome = check_sources(job, command);
  if (!outcome.ok()) return outcome;

  const Blocks blocks = job.workspace.from_media.blocks(format, count);
  Placement placement{command.destination, count, {.blocks = blocks}};
  placement.known_failure = gather(job, command, blocks);
  if (placement.known_failure.ok() && protection.generates()) {
    protection.generate(blocks);
  } else if (placement.known_failure.ok()) {
    placement.known_failure = protection.check(blocks);
    placement.known_failure.lba += command.destination;
  }

  outcome = place(job.ns, placement, job.context);
  if (!outcome.ok()) {
    // Dword 0 is the first range not copied (NVM 1.0 §3.2.2.1). A Copy that is known to fail writes
    // nothing.
    const std::uint64_t written =
        placement.known_failure.ok() ? outcome.lba - command.destination : 0;
    outcome.result = ranges_within(job, command, written);
    return outcome;
  }
  job.traffic.bytes_read += std::uint64_t{count} * format.block_bytes;
  job.traffic.bytes_written += std::uint64_t{count} * format.block_bytes;
  ++job.traffic.read_commands;
  ++job.traffic.write_commands;
  return {.wait = command.fua ? force_to_media(job, command.destination, count) : Wait::none};
}

}  // namespace furrow::drive::io
