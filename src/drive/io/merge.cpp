#include "drive/io/merge.hpp"

#include "drive/io/place.hpp"
#include "drive/io/writes.hpp"

namespace furrow::drive::io {
namespace {

constexpr std::size_t most_merged_commands = 64;
constexpr std::uint64_t most_merged_bytes = mib;

/// Null unless the command is a Write or an Append that asks for nothing else.
const nvme::BlockCommand* plain_write(Batch batch) {
  const DecodedCommand& command = batch.commands[0];
  const Request& request = batch.requests[0];
  if ((command.kind != nvme::CommandKind::write && command.kind != nvme::CommandKind::append) ||
      (request.command.flags & nvme::Command::fused_mask) != 0 ||
      request.transport_status != nvme::Status::success) {
    return nullptr;
  }
  const auto& write = command.as<nvme::BlockCommand>();
  return write.fua ? nullptr : &write;
}

/// Whether `next` begins where `last` ends, or both append to one zone.
bool continues(const nvme::BlockCommand& last, const nvme::BlockCommand* next) {
  const std::uint32_t step = last.opcode == nvme::IoOpcode::write ? last.blocks : 0;
  return next != nullptr && next->opcode == last.opcode && next->nsid == last.nsid &&
         next->lba == last.lba + step;
}

Job job_at(const Job& first, Batch batch) {
  return {batch.commands[0], batch.requests[0].data, first.ns,
          first.workspace,   first.traffic,          first.context};
}

}  // namespace

std::optional<Executed> write_merged(const Job& first, Batch batch) {
  const nvme::BlockCommand* last = batch.size() >= 2 ? plain_write(batch) : nullptr;
  if (last == nullptr || !continues(*last, plain_write(batch.after(1)))) return std::nullopt;
  Namespace& ns = first.ns;
  const store::BlockFormat& format = ns.media().format();
  if (format.metadata_bytes != 0 || ns.faults().may_strike_writes()) return std::nullopt;

  Placement placement{
      .lba = last->lba, .append = last->opcode == nvme::IoOpcode::zone_append, .merged = true};
  const std::uint32_t room =
      ns.media().extent_at(last->lba, most_merged_bytes / format.block_bytes).blocks;
  std::array<Bytes, most_merged_commands> pieces;
  std::size_t count = 0;
  for (; count < std::min(batch.size(), pieces.size()); ++count) {
    const Batch rest = batch.after(count);
    const nvme::BlockCommand* next = plain_write(rest);
    if (count != 0 && !continues(*last, next)) break;
    if (next->blocks > room - placement.blocks || !check_write(job_at(first, rest)).ok()) break;
    pieces[count] = rest.requests[0].data;
    placement.blocks += next->blocks;
    last = next;
  }
  if (count < 2) return std::nullopt;

  // One long write slides a ZRWA exactly as far as its pieces would.
  placement.payload.pieces = std::span(pieces).first(count);
  const Outcome outcome = place(ns, placement, first.context);
  first.context.refused_by.reset();
  if (!outcome.ok()) return std::nullopt;
  for (std::size_t index = 0; index < count; ++index)
    count_write(job_at(first, batch.after(index)));
  return Executed{outcome, count};
}

}  // namespace furrow::drive::io
