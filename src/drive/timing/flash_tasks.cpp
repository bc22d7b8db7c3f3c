#include "drive/timing/flash_tasks.hpp"

#include "nvme/io.hpp"

namespace furrow::drive {
namespace {

using nvme::IoOpcode;
using nvme::ZoneState;
using Kind = flash::Task::Kind;

bool writes_blocks(const nvme::Command& command) {
  return command.is(IoOpcode::write) || command.is(IoOpcode::zone_append) ||
         command.is(IoOpcode::write_zeroes) || command.is(IoOpcode::write_uncorrectable) ||
         command.is(IoOpcode::copy);
}

std::uint32_t blocks_in_flash(Namespace& ns, Extent extent) {
  const LockedZone locked(*ns.zones(), extent.region);
  const std::uint32_t end = extent.first + extent.blocks;
  const std::uint32_t pointer = std::clamp(locked.zone().write_pointer, extent.first, end);
  // A finish sends a ZRWA's blocks to flash, and leaves the pointer before them.
  const std::uint32_t beyond =
      locked.zone().has_zrwa() ? 0
                               : ns.media().written_blocks({extent.region, pointer, end - pointer});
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
std::uint32_t add_sources(Tasks& tasks, Namespace& ns, const Request& request) {
  std::uint32_t blocks = 0;
  for (std::uint32_t index = 0; index < nvme::Copy::decode(request.command).ranges; ++index) {
    const auto range = load<nvme::CopyRange>(request.data, index * sizeof(nvme::CopyRange));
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
  if (LockedZone(*ns.zones(), zone).zone().has_zrwa()) {
    tasks.push_back({Kind::zrwa_write, zone, 0, bytes});
  }
}

void add_transfers(Tasks& tasks, Namespace& ns, const Request& request) {
  const nvme::Command& command = request.command;
  const auto range = nvme::BlockCommand::decode(command);
  const bool brings_data = command.direction() == nvme::Direction::to_drive;
  std::uint64_t unsent = brings_data ? 0 : request.data.size();
  if (brings_data && !request.data.empty()) {
    tasks.push_back({Kind::receive, 0, 0, request.data.size()});
  }

  if (command.is(IoOpcode::read)) {
    unsent -= add_reads(tasks, Kind::read_to_host, ns, range.lba, range.blocks);
  } else if (command.is(IoOpcode::compare) || command.is(IoOpcode::verify)) {
    add_reads(tasks, Kind::read, ns, range.lba, range.blocks);
  } else if (command.is(IoOpcode::copy)) {
    add_writes(tasks, ns, range.lba, add_sources(tasks, ns, request));
  } else if (writes_blocks(command)) {
    add_writes(tasks, ns, range.lba, range.blocks);
  }
  if (unsent != 0) tasks.push_back({Kind::send, 0, 0, unsent});
}

}  // namespace

void add_tasks(Tasks& tasks, Namespace& ns, const Request& request, const Outcome& outcome,
               std::span<const ZoneChange> changes) {
  Kind handling = writes_blocks(request.command) ? Kind::write_command : Kind::command;
  if (request.command.is(IoOpcode::zone_append)) handling = Kind::append_command;
  tasks.push_back({handling});

  if (outcome.ok()) add_transfers(tasks, ns, request);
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
