#include "drive/io/merge.hpp"

#include "drive/io/place.hpp"
#include "drive/io/writes.hpp"

namespace furrow::drive::io {
namespace {

using nvme::BlockCommand;
using nvme::IoOpcode;

constexpr std::size_t most_merged_commands = 64;
constexpr std::uint64_t most_merged_bytes = mib;

/// Whether it is a Write or an Append that asks for nothing else.
bool is_plain_write(const Request& request) {
  const nvme::Command& command = request.command;
  return (command.is(IoOpcode::write) || command.is(IoOpcode::zone_append)) &&
         (command.flags & nvme::Command::fused_mask) == 0 &&
         request.transport_status == nvme::Status::success && !BlockCommand::decode(command).fua;
}

/// Whether `next` is of the same kind as `first`, and goes on from the `blocks` before it.
bool continues(const BlockCommand& first, std::uint32_t blocks, const nvme::Command& next) {
  const BlockCommand write = BlockCommand::decode(next);
  return write.opcode == first.opcode && write.nsid == first.nsid &&
         write.lba == first.lba + (first.opcode == IoOpcode::write ? blocks : 0);
}

/// Of two writes to blocks that exist and have no metadata, whether the same checks must pass.
bool are_alike(const Request& one, const Request& other) {
  return one.command.cdw12 == other.command.cdw12 && one.command.flags == other.command.flags &&
         one.data.size() == other.data.size() && one.transport_status == other.transport_status;
}

bool passes_checks(const Job& first, const Request& request) {
  DecodedCommand command;
  decode(request.command, command);
  const Job job{command, request.data, first.ns, first.workspace, first.traffic, first.context};
  return is_plain_write(request) && check_write(job).ok();
}

}  // namespace

std::optional<Executed> write_merged(const Job& first, std::span<const Request> batch) {
  if (batch.size() < 2 || !is_plain_write(batch[0])) return std::nullopt;
  const BlockCommand start = first.command.as<BlockCommand>();
  if (!continues(start, start.blocks, batch[1].command)) return std::nullopt;
  Namespace& ns = first.ns;
  const store::BlockFormat& format = ns.media().format();
  if (format.metadata_bytes != 0 || ns.faults().may_strike_writes() || !check_write(first).ok()) {
    return std::nullopt;
  }

  const std::uint64_t most =
      std::min(most_merged_bytes / format.block_bytes, ns.blocks() - start.lba);
  const std::uint32_t room = ns.media().extent_at(start.lba, most).blocks;
  std::array<Bytes, most_merged_commands> pieces;
  std::size_t count = 0;
  std::uint32_t blocks = 0;
  const Request* checked = batch.data();
  for (const Request& next : batch.first(std::min(batch.size(), pieces.size()))) {
    const std::uint32_t with_next = blocks + BlockCommand::decode(next.command).blocks;
    if (with_next > room || !continues(start, blocks, next.command)) break;
    if (!are_alike(*checked, next)) {
      if (!passes_checks(first, next)) break;
      checked = &next;
    }
    pieces[count++] = next.data;
    blocks = with_next;
  }
  if (count < 2) return std::nullopt;

  // One long write slides a ZRWA exactly as far as its pieces would.
  Placement placement{.lba = start.lba,
                      .blocks = blocks,
                      .append = start.opcode == IoOpcode::zone_append,
                      .merged = true};
  placement.payload.pieces = std::span(pieces).first(count);
  const Outcome outcome = place(ns, placement, first.context);
  first.context.refused_by.reset();
  if (!outcome.ok()) return std::nullopt;
  count_writes(first, count, blocks);
  return Executed{outcome, count, blocks};
}

}  // namespace furrow::drive::io
