// The commands that read and write blocks.

#include <algorithm>
#include <utility>

#include "model/model.hpp"

namespace furrow::model {
namespace {

using nvme::IoOpcode;
using Kind = Block::Kind;

bool reads(IoOpcode opcode) {
  return opcode == IoOpcode::read || opcode == IoOpcode::compare || opcode == IoOpcode::verify;
}

/// The write pointer after a write to a ZRWA, by the formula of TP 4076b as it stands.
Lba after_implicit_flush(Lba pointer, Lba last, std::uint64_t area, std::uint64_t granularity) {
  const Lba flush_range_start = pointer + area;
  if (last < flush_range_start) return pointer;
  const std::uint64_t beyond = last - flush_range_start;
  const std::uint64_t units = divide_up(beyond, granularity) + (beyond % granularity > 0 ? 0 : 1);
  return pointer + (units * granularity);
}

/// Turns what the host sent into what is to be stored.
Status receive(const BlockFormat& format, const nvme::BlockCommand& command, Bytes data,
               std::vector<Block>& blocks) {
  const auto& tags = command.protection;
  const std::size_t stride = data.size() / command.blocks;
  for (std::uint32_t i = 0; i < command.blocks; ++i) {
    Buffer bytes(format.stored_bytes());
    copy_bytes(data.subspan(i * stride, stride), bytes);
    if (tags.action) {
      format.protect(bytes, tags, i);
    } else if (const Status status = format.check(bytes, tags, i); status != Status::success) {
      return status;
    }
    if (command.opcode == IoOpcode::write_uncorrectable) {
      blocks.push_back({.kind = Kind::uncorrectable});
    } else {
      blocks.push_back(command.deallocate ? Block{} : Block{Kind::written, std::move(bytes)});
    }
  }
  return Status::success;
}

}  // namespace

Buffer Model::contents(Lba lba) const {
  const bool written = in_range(lba, 1) && block_at(lba).kind == Kind::written;
  return written ? block_at(lba).bytes : format_.unwritten_block();
}

Outcome Model::access(const nvme::BlockCommand& command, Bytes data) {
  if (const Status status = check_fields(command); status != Status::success) return {status};
  return reads(command.opcode) ? read(command, data) : write(command, data);
}

Status Model::check_fields(const nvme::BlockCommand& command) const {
  const IoOpcode opcode = command.opcode;
  const auto& tags = command.protection;
  const bool appends = opcode == IoOpcode::zone_append;
  const bool transfers = appends || opcode == IoOpcode::write || opcode == IoOpcode::read ||
                         opcode == IoOpcode::compare;
  if (!in_range(command.lba, appends ? 1 : command.blocks)) return Status::lba_out_of_range;
  if (transfers && command.blocks * format_.transferred_bytes(tags) >
                       (appends ? profile_.max_append : profile_.max_transfer)) {
    return Status::invalid_field;
  }
  if (!reads(opcode) && write_protected()) return Status::write_protected;

  if (format_.protection == 0) return Status::success;
  if (tags.action && reads(opcode) && opcode != IoOpcode::read) return Status::invalid_protection;
  if (appends && format_.protection == (command.remap ? 3 : 1)) return Status::invalid_protection;
  return format_.accepts(tags, command.lba) ? Status::success : Status::invalid_protection;
}

Outcome Model::read(const nvme::BlockCommand& command, Bytes data) const {
  const auto& tags = command.protection;
  Status status = check_readable(command.lba, command.blocks);
  if (status == Status::success) status = check_contents(command.lba, command.blocks, tags);
  if (status != Status::success || command.opcode == IoOpcode::verify) return {status};

  Outcome outcome;
  const std::size_t stride = format_.transferred_bytes(tags);
  for (std::uint32_t i = 0; i < command.blocks; ++i) {
    const Buffer block = contents(command.lba + i);
    if (command.opcode == IoOpcode::read) {
      append(outcome.data, Bytes(block).first(stride));
      continue;
    }
    const Bytes sent = data.subspan(i * stride, stride);
    if (status = format_.check(sent, tags, i); status != Status::success) return {status};
    if (!format_.same(block, sent)) outcome.status = Status::compare_failure;
  }
  return outcome;
}

Status Model::check_readable(Lba lba, std::uint64_t blocks) const {
  for (Lba at = lba; at < lba + blocks; ++at) {
    const Zone& zone = zone_at(at);
    if (zone.start > lba && !profile_.read_across_zones) return Status::zone_boundary_error;
    if (zone.state == ZoneState::offline) return Status::zone_offline;
  }
  return Status::success;
}

Status Model::check_contents(Lba lba, std::uint32_t blocks,
                             const nvme::ProtectionRequest& tags) const {
  for (Lba at = lba; at < lba + blocks; ++at) {
    if (block_at(at).kind == Kind::uncorrectable) return Status::unrecovered_read_error;
    if (block_at(at).kind == Kind::unwritten && dulbe_) return Status::unwritten_block;
  }
  for (std::uint32_t i = 0; i < blocks && format_.protection != 0; ++i) {
    const Status status = format_.check(contents(lba + i), tags, i);
    if (status != Status::success) return status;
  }
  return Status::success;
}

Outcome Model::write(const nvme::BlockCommand& command, Bytes data) {
  const Zone& zone = zone_at(command.lba);
  const bool appends = command.opcode == IoOpcode::zone_append;
  if (appends && command.lba != zone.start) return {Status::invalid_field};
  if (appends && zone.zrwa) return {Status::invalid_zone_operation};
  const Lba lba = appends && has_write_pointer(zone.state) ? zone.pointer : command.lba;

  std::vector<Block> blocks;
  Status status = check_writable(lba, command.blocks);
  if (status != Status::success) return {status};
  status = receive(format_, command, data, blocks);
  for (std::size_t i = 0; command.remap && i < blocks.size(); ++i) {
    const Lba tag = command.protection.reference_tag + (lba + i - zone.start);
    format_.set_reference(blocks[i].bytes, static_cast<std::uint32_t>(tag));
  }
  status = store(lba, command.blocks, blocks, status);
  return {.status = status, .result = appends && status == Status::success ? lba : 0};
}

Status Model::check_writable(Lba lba, std::uint64_t blocks) const {
  const Zone& zone = zone_at(lba);
  if (zone.state == ZoneState::full) return Status::zone_full;
  if (zone.state == ZoneState::read_only) return Status::zone_read_only;
  if (zone.state == ZoneState::offline) return Status::zone_offline;
  const std::uint64_t window = zone.zrwa ? 2 * in_blocks(profile_.zrwa_size) : 1;
  if (lba < zone.pointer || lba >= zone.pointer + window) return Status::zone_invalid_write;
  if (lba + blocks > zone.end()) return Status::zone_boundary_error;
  return check_resources(zone, ZoneState::implicitly_opened);
}

Status Model::store(Lba lba, std::uint64_t length, const std::vector<Block>& blocks,
                    Status verdict) {
  Zone& zone = zone_at(lba);
  Lba at = lba;
  while (verdict == Status::success && at < lba + length) {
    if (write_errors_.erase(at) != 0) {
      verdict = Status::write_fault;
    } else {
      block_at(at) = blocks[at - lba];
      ++at;
    }
  }
  // The implicit flush happens whether or not the write succeeds.
  const Lba pointer = zone.zrwa ? after_implicit_flush(zone.pointer, lba + length - 1,
                                                       in_blocks(profile_.zrwa_size),
                                                       in_blocks(profile_.zrwa_granularity))
                                : at;
  if (at == lba && pointer == zone.pointer) return verdict;

  open_implicitly(zone);
  zone.pointer = pointer;
  if (zone.pointer == zone.end()) move(zone, ZoneState::full);
  return verdict;
}

Outcome Model::copy(const CopyStep& step) {
  const Lba destination = step.command.destination;
  std::uint64_t total = 0;
  for (const auto& source : step.sources) total += source.blocks();
  if (total > in_blocks(profile_.max_transfer)) return {Status::size_limit_exceeded};
  if (!in_range(destination, total)) return {Status::lba_out_of_range};
  if (write_protected()) return {Status::write_protected};
  for (const auto& source : step.sources) {
    if (!in_range(source.lba, source.blocks())) return {Status::lba_out_of_range};
    const Status status = check_readable(source.lba, source.blocks());
    if (status != Status::success) return {status};
  }
  if (const Status status = check_writable(destination, total); status != Status::success)
    return {status};

  std::vector<Block> blocks;
  const Status verdict = gather(step, blocks);
  const auto next_error = write_errors_.lower_bound(destination);
  const Lba bad = next_error == write_errors_.end() ? 0 : *next_error;
  Outcome outcome{store(destination, total, blocks, verdict)};
  if (outcome.status != Status::write_fault) return outcome;
  // The number of the range that holds the bad block (NVM 1.0 §3.2.2.1).
  for (Lba end = destination; const auto& source : step.sources) {
    end += source.blocks();
    if (end <= bad) ++outcome.result;
  }
  return outcome;
}

Status Model::gather(const CopyStep& step, std::vector<Block>& blocks) const {
  const auto& tags = step.command.on_write;
  for (const auto& source : step.sources) {
    const Status status = check_contents(source.lba, source.blocks(), {});
    if (status != Status::success) return status;
    for (std::uint32_t i = 0; i < source.blocks(); ++i) {
      Buffer bytes = contents(source.lba + i);
      if (tags.action) format_.protect(bytes, tags, static_cast<std::uint32_t>(blocks.size()));
      blocks.push_back({Kind::written, std::move(bytes)});
    }
  }
  return Status::success;
}

Status Model::manage_dataset(const DatasetStep& step) {
  if (write_protected() && step.deallocate) return Status::write_protected;
  std::vector<Lba> named;
  for (const auto& range : step.ranges) {
    if (!in_range(range.lba, range.blocks)) return Status::lba_out_of_range;
    for (Lba lba = range.lba; lba < range.lba + range.blocks; ++lba) {
      if (zone_at(lba).state == ZoneState::offline) return Status::zone_offline;
      named.push_back(lba);
    }
  }
  for (const Lba lba : named) {
    if (step.deallocate && zone_at(lba).state != ZoneState::read_only) block_at(lba) = {};
  }
  return Status::success;
}

}  // namespace furrow::model
