// The client's I/O commands. client_zones.cpp and client_admin.cpp have the rest.

#include "host/client.hpp"

#include <fmt/core.h>

#include "host/block_count.hpp"

namespace furrow::host {
namespace {

using nvme::IoOpcode;

constexpr std::size_t max_ranges = 256;

void require_count(std::uint64_t count, std::uint64_t most, std::string_view what) {
  if (count >= 1 && count <= most) return;
  throw UsageError(fmt::format("a command takes from 1 to {} {}, not {}", most, what, count));
}

void require_blocks(std::uint64_t blocks) {
  require_count(blocks, nvme::BlockCommand::max_blocks, "blocks");
}

}  // namespace

std::uint32_t blocks_in(std::size_t bytes, std::uint32_t unit) {
  if (bytes % unit != 0) {
    throw UsageError(fmt::format("{} bytes are not a whole number of {}-byte blocks", bytes, unit));
  }
  require_blocks(bytes / unit);
  return static_cast<std::uint32_t>(bytes / unit);
}

Client::Client(Link& link, nvme::NamespaceId nsid) : link_(&link), identity_{.nsid = nsid} {
  refresh();
}

void Client::refresh() {
  const Identity identity = Identity::read(*link_, nsid());
  geometry_ = Geometry::of(identity, link_->info().max_transfer);
  identity_ = identity;
}

Result<> Client::block_command(IoOpcode opcode, BlockRange range, const IoOptions& options,
                               MutableBytes data) {
  require_blocks(range.blocks);
  const nvme::BlockCommand request{
      .opcode = opcode,
      .nsid = nsid(),
      .lba = range.lba,
      .blocks = range.blocks,
      .fua = options.fua,
      .deallocate = options.deallocate && opcode == IoOpcode::write_zeroes,
      .remap = options.remap && opcode == IoOpcode::zone_append,
      .protection = options.protection};
  return link_->io(request.encode(), data);
}

Result<> Client::transfer(IoOpcode opcode, nvme::Lba lba, MutableBytes data,
                          const IoOptions& options) {
  const std::uint32_t unit = geometry_.transfer_bytes(options.protection.action);
  return block_command(opcode, {lba, blocks_in(data.size(), unit)}, options, data);
}

Result<> Client::read(nvme::Lba lba, MutableBytes data, const IoOptions& options) {
  return transfer(IoOpcode::read, lba, data, options);
}

Result<> Client::write(nvme::Lba lba, Bytes data, const IoOptions& options) {
  return transfer(IoOpcode::write, lba, outgoing(data), options);
}

Result<nvme::Lba> Client::append(nvme::Lba zone_start, Bytes data, const IoOptions& options) {
  return transfer(IoOpcode::zone_append, zone_start, outgoing(data), options);
}

Result<> Client::compare(nvme::Lba lba, Bytes data, const IoOptions& options) {
  return transfer(IoOpcode::compare, lba, outgoing(data), options);
}

Result<> Client::verify(BlockRange range, const IoOptions& options) {
  return block_command(IoOpcode::verify, range, options);
}

Result<> Client::write_zeroes(BlockRange range, const IoOptions& options) {
  return block_command(IoOpcode::write_zeroes, range, options);
}

Result<> Client::write_uncorrectable(BlockRange range) {
  return block_command(IoOpcode::write_uncorrectable, range, {});
}

Result<> Client::copy(std::span<const BlockRange> sources, nvme::Lba destination,
                      const IoOptions& options) {
  require_count(sources.size(), max_ranges, "ranges");
  std::vector<nvme::CopyRange> ranges;
  for (const BlockRange& source : sources) {
    require_blocks(source.blocks);
    ranges.push_back(
        {.lba = source.lba, .blocks_minus_one = static_cast<std::uint16_t>(source.blocks - 1)});
  }
  // PRACT must be the same for the read as for the write (NVM 1.0 §5.2.2.5).
  const nvme::Copy request{.nsid = nsid(),
                           .destination = destination,
                           .ranges = static_cast<std::uint32_t>(ranges.size()),
                           .fua = options.fua,
                           .on_read = {.action = options.protection.action},
                           .on_write = options.protection};
  return link_->io(request.encode(), std::as_writable_bytes(std::span(ranges)));
}

Result<> Client::deallocate(std::span<const BlockRange> ranges) {
  require_count(ranges.size(), max_ranges, "ranges");
  std::vector<nvme::DatasetRange> list;
  list.reserve(ranges.size());
  for (const BlockRange& range : ranges) list.push_back({.blocks = range.blocks, .lba = range.lba});
  const nvme::DatasetManagement request{
      .nsid = nsid(), .ranges = static_cast<std::uint32_t>(list.size()), .deallocate = true};
  return link_->io(request.encode(), std::as_writable_bytes(std::span(list)));
}

Result<> Client::flush() { return link_->io(nvme::make_command(IoOpcode::flush, nsid())); }

}  // namespace furrow::host
