#include "drive/timing/flash_tasks.hpp"

#include "nvme/io.hpp"

namespace furrow::drive {
namespace {

using nvme::IoOpcode;
using nvme::ZoneState;
using Kind = flash::Task::Kind;

bool writes_blocks(IoOpcode opcode) {
  return opcode == IoOpcode::write || opcode == IoOpcode::zone_append ||
         opcode == IoOpcode::write_zeroes || opcode == IoOpcode::write_uncorrectable ||
         opcode == IoOpcode::copy;
}

std::uint32_t blocks_in_flash(Namespace& ns, Extent extent) {
  const LockedRegion region(ns.media(), extent.region);
  const Zone& zone = ns.zones()->zone(region);
  const std::uint32_t end = extent.first + extent.blocks;
  const std::uint32_t pointer = std::clamp(zone.write_pointer, extent.first, end);
  // A finish sends a ZRWA's blocks to flash, and leaves the pointer before them.
  const std::uint32_t beyond =
      zone.has_zrwa() ? 0 : region.written_blocks({extent.region, pointer, end - pointer});
  return pointer - extent.first + beyond;
}

/// Returns how many of the bytes were in flash. The rest are in a ZRWA, or were never written.
std::uint64_t add_reads(Tasks& tasks, Kind kind, Namespace& ns, nvme::Lba lba,
                        std::uint32_t blocks) {
  const std::uint64_t block = ns.profile().block_size;
  if (ns.zones() == nullptr) {
    tasks.push_back({kind, 0, lba * block, (lba + blocks) * block});
    return blocks * block;
  }
  std::uint64_t bytes = 0;
  for (std::uint32_t done = 0; done < blocks;) {
    const Extent extent = ns.media().extent_at(lba + done, blocks - done);
    if (const std::uint32_t end = extent.first + blocks_in_flash(ns, extent); extent.first < end) {
      tasks.push_back({kind, extent.region, extent.first * block, end * block});
      bytes += tasks.back().bytes();
    }
    done += extent.blocks;
  }
  return bytes;
}

/// Returns how many blocks the Copy writes.
std::uint32_t add_sources(Tasks& tasks, Namespace& ns, const nvme::Copy& copy, Bytes ranges) {
  std::uint32_t blocks = 0;
  for (std::uint32_t index = 0; index < copy.ranges; ++index) {
    const auto range = load<nvme::CopyRange>(ranges, index * sizeof(nvme::CopyRange));
    add_reads(tasks, Kind::read, ns, range.lba, range.blocks());
    blocks += range.blocks();
  }
  return blocks;
}

/// Writes to a zone reach flash through its changes instead.
void add_writes(Tasks& tasks, Namespace& ns, nvme::Lba lba, std::uint32_t blocks) {
  const std::uint64_t bytes = blocks * ns.profile().block_size;
  if (ns.zones() == nullptr) {
    tasks.push_back({Kind::store, 0, 0, bytes});
    return;
  }
  const ZoneIndex zone = ns.zones()->geometry().zone_of(lba);
  if (ns.zones()->zone(zone).has_zrwa()) {
    tasks.push_back({Kind::zrwa_write, zone, 0, bytes});
  }
}

void add_transfers(Tasks& tasks, Namespace& ns, const Request& request,
                   const io::DecodedCommand& command) {
  const nvme::Lba lba = command.operands.lba.value_or(0);
  const std::uint32_t blocks = command.operands.blocks;
  const bool brings_data = request.command.direction() == nvme::Direction::to_drive;
  std::uint64_t unsent = brings_data ? 0 : request.data.size();
  if (brings_data && !request.data.empty()) {
    const ZoneIndex zone = ns.zones() != nullptr ? ns.zones()->geometry().zone_of(lba) : 0;
    tasks.push_back({Kind::receive, zone, 0, request.data.size()});
  }

  if (command.opcode == IoOpcode::read) {
    unsent -= add_reads(tasks, Kind::read_to_host, ns, lba, blocks);
  } else if (command.opcode == IoOpcode::compare || command.opcode == IoOpcode::verify) {
    add_reads(tasks, Kind::read, ns, lba, blocks);
  } else if (command.opcode == IoOpcode::copy) {
    add_writes(tasks, ns, lba, add_sources(tasks, ns, command.as<nvme::Copy>(), request.data));
  } else if (writes_blocks(command.opcode)) {
    add_writes(tasks, ns, lba, blocks);
  }
  if (unsent != 0) tasks.push_back({Kind::send, 0, 0, unsent});
}

}  // namespace

void add_tasks(Tasks& tasks, Namespace& ns, const Request& request,
               const io::DecodedCommand& command, const Outcome& outcome,
               std::span<const ZoneChange> changes) {
  Kind handling = writes_blocks(command.opcode) ? Kind::write_command : Kind::command;
  if (command.opcode == IoOpcode::zone_append) handling = Kind::append_command;
  tasks.push_back({handling});

  if (outcome.ok()) add_transfers(tasks, ns, request, command);
  for (const ZoneChange& change : changes) add_tasks(tasks, ns, change);
  if (outcome.ok() && outcome.wait == Wait::sync) tasks.push_back({Kind::drain});
}

void add_tasks(Tasks& tasks, const Namespace& ns, const ZoneChange& change) {
  const std::uint64_t block = ns.profile().block_size;
  const Zone& before = change.before;
  const ZoneState state = change.after.state;
  const std::uint64_t pointer = before.write_pointer * block;

  if (state == ZoneState::empty) {
    if (before.state == ZoneState::empty) return;
    // Padding is mapped and erased as data is.
    const bool filled = before.state == ZoneState::full && pointer != 0;
    const std::uint64_t capacity = (change.full_capacity - before.capacity_lost) * block;
    tasks.push_back({Kind::reset, change.zone, 0, filled ? capacity : pointer});
    return;
  }

  const bool passes_through = before.state == ZoneState::empty && state == ZoneState::full;
  if (passes_through || (is_open(state) && !is_open(before.state))) tasks.push_back({Kind::open});
  if (passes_through || (state == ZoneState::closed && before.state != state)) {
    tasks.push_back({Kind::close});
  }

  std::uint64_t end = pointer + change.committed * block;
  if (state == ZoneState::full && change.padding == 0) {
    end = round_up(end, ns.profile().timing.chunk());
  }
  if (change.committed != 0) tasks.push_back({Kind::store, change.zone, pointer, end});
  if (change.padding != 0) {
    tasks.push_back({Kind::pad, change.zone, end, end + change.padding * block});
  }
  if (change.rewritten != 0) {
    tasks.push_back({Kind::rewrite, change.zone, 0, change.rewritten * block});
  }
}

}  // namespace furrow::drive
