#include "frontend/run/device/disk.hpp"

#include <bit>

#include "frontend/run/process/call_error.hpp"
#include "nvme/vendor.hpp"

namespace furrow::run {
namespace {

using nvme::IoOpcode;
using nvme::Status;

/// Linux's nvme_core.max_retries.
constexpr unsigned block_retries = 5;

int errno_of(Status status) {
  switch (status) {
    case Status::too_many_open_zones: return ETOOMANYREFS;
    case Status::too_many_active_zones: return EOVERFLOW;
    case Status::invalid_opcode:
    case Status::invalid_field:
    case Status::invalid_namespace:
    case Status::size_limit_exceeded: return EOPNOTSUPP;
    case Status::lba_out_of_range:
    case Status::namespace_not_ready: return EREMOTEIO;
    case Status::capacity_exceeded: return ENOSPC;
    case Status::write_fault:
    case Status::unrecovered_read_error:
    case Status::unwritten_block:
    case Status::compare_failure: return ENODATA;
    case Status::guard_check_error:
    case Status::application_tag_error:
    case Status::reference_tag_error:
    case Status::invalid_protection: return EILSEQ;
    default: return EIO;
  }
}

void require_success(std::span<const host::Operation> operations) {
  for (const host::Operation& each : operations)
    require(each.completion.ok(), errno_of(each.completion.status()));
}

blk_zone linux_zone(const nvme::ZoneDescriptor& zone, const host::Geometry& geometry) {
  const std::uint64_t sectors = geometry.block_bytes / sector_bytes;
  const bool full = zone.state() == nvme::ZoneState::full;
  return {.start = zone.start * sectors,
          .len = geometry.zone_size * sectors,
          .wp = (full ? zone.start + geometry.zone_size : zone.write_pointer) * sectors,
          .type = BLK_ZONE_TYPE_SEQWRITE_REQ,
          .cond = static_cast<std::uint8_t>(zone.state()),
          .capacity = zone.capacity * sectors};
}

}  // namespace

void Disk::adopt(const host::Identity& identity) {
  geometry_ = host::Geometry::of(identity);
  identity_ = identity;
}

bool Disk::drive_reorders() const {
  return nvme::VendorSignature::has(identity_.controller, nvme::VendorSignature::reorders);
}

bool Disk::has_block_device() const {
  return !geometry_.zoned || (identity_.zoned.zoc == 0 && std::has_single_bit(geometry_.zone_size));
}

std::vector<host::Operation> Disk::split(nvme::BlockCommand command, std::uint64_t offset,
                                         std::uint64_t size, MutableBytes data) const {
  // A Format may have come between the request's checking and its turn.
  require(offset % block_bytes() == 0 && size % block_bytes() == 0, EIO);
  std::vector<host::Operation> operations;
  command.nsid = nsid();
  for (std::uint64_t done = 0; done < size;) {
    std::uint64_t piece = std::min<std::uint64_t>(
        size - done, std::uint64_t{geometry_.max_transfer_blocks()} * block_bytes());
    if (geometry_.zoned) piece = std::min(piece, zone_bytes() - (offset + done) % zone_bytes());
    command.lba = (offset + done) / block_bytes();
    command.blocks = static_cast<std::uint32_t>(piece / block_bytes());
    operations.push_back(
        {.command = command.encode(), .data = data.empty() ? data : data.subspan(done, piece)});
    done += piece;
  }
  return operations;
}

Task<> Disk::execute(std::vector<host::Operation> operations) {
  require(!removed_, EIO);
  co_await connection_.execute(operations, block_retries);
  require_success(operations);
}

Task<> Disk::execute(nvme::Command command, MutableBytes data) {
  return execute(std::vector<host::Operation>{{.command = command, .data = data}});
}

Task<> Disk::execute_writes(std::vector<host::Operation> operations) {
  return geometry_.zoned && drive_reorders() ? execute_plugged(std::move(operations))
                                             : execute(std::move(operations));
}

Task<> Disk::execute_plugged(std::vector<host::Operation> operations) {
  std::vector<Task<>> writes;
  writes.reserve(operations.size());
  for (host::Operation& each : operations) writes.push_back(execute_in_turn(each));
  for (Task<>& each : writes) co_await each;
  require_success(operations);
}

Task<> Disk::execute_in_turn(host::Operation& operation) {
  const std::uint64_t zone = geometry_.zone_of(nvme::BlockCommand::decode(operation.command).lba);
  ZonePlug& plug = plugs_.try_emplace(zone, connection_.scheduler()).first->second;
  ++plug.writes;
  {
    Semaphore::Permit turn(plug.turn);
    co_await turn;
    if (removed_) {
      operation.completion.set_status(DriveConnection::aborted_by_host);
    } else {
      co_await connection_.execute(std::span(&operation, 1), block_retries);
    }
  }
  if (--plug.writes == 0) plugs_.erase(zone);
}

Task<> Disk::read(std::uint64_t offset, MutableBytes data) {
  reads_ = {reads_.requests + 1, reads_.bytes + data.size()};
  return execute(split({.opcode = IoOpcode::read}, offset, data.size(), data));
}

Task<> Disk::write(std::uint64_t offset, Bytes data, bool fua) {
  writes_ = {writes_.requests + 1, writes_.bytes + data.size()};
  return execute_writes(split({.opcode = IoOpcode::write, .fua = fua && has_write_cache()}, offset,
                              data.size(), host::outgoing(data)));
}

Task<> Disk::flush() {
  if (has_write_cache()) co_await execute(nvme::make_command(IoOpcode::flush, nsid()));
}

Task<> Disk::write_zeroes(std::uint64_t offset, std::uint64_t size, bool deallocate) {
  const std::uint64_t step = 64 * geometry_.max_transfer_bytes;
  const nvme::BlockCommand command{.opcode = IoOpcode::write_zeroes, .deallocate = deallocate};
  for (std::uint64_t done = 0; done < size; done += step) {
    co_await execute_writes(split(command, offset + done, std::min(step, size - done), {}));
  }
}

Task<> Disk::discard(std::uint64_t offset, std::uint64_t size) {
  const nvme::DatasetManagement command{.nsid = nsid(), .deallocate = true};
  const std::uint64_t block = block_bytes();
  for (std::uint64_t done = 0; done < size;) {
    const std::uint64_t piece = std::min(size - done, tib);
    nvme::DatasetRange range{.blocks = static_cast<std::uint32_t>(piece / block),
                             .lba = (offset + done) / block};
    co_await execute(command.encode(), mutable_bytes_of(range));
    done += piece;
  }
}

Task<> Disk::manage_zones(nvme::ZoneAction action, std::uint64_t offset, std::uint64_t size) {
  nvme::ZoneSend send{.nsid = nsid(), .action = action};
  if (action == nvme::ZoneAction::reset && size == this->size()) {
    send.select_all = true;
    co_await execute(send.encode());
    co_return;
  }
  // Linux sends them all, and so one zone's refusal does not spare the next.
  constexpr std::size_t most_at_once = 1024;
  int error = 0;
  for (std::uint64_t done = 0; done < size;) {
    std::vector<host::Operation> operations;
    for (; done < size && operations.size() < most_at_once; done += zone_bytes()) {
      send.lba = (offset + done) / block_bytes();
      operations.push_back({.command = send.encode()});
    }
    try {
      co_await execute(std::move(operations));
    } catch (const CallError& failure) {
      if (error == 0) error = failure.number();
    }
  }
  require(error == 0, error);
}

Task<std::vector<blk_zone>> Disk::report_zones(std::uint64_t offset, std::uint32_t most) {
  constexpr std::size_t header_bytes = sizeof(nvme::ZoneReportHeader);
  constexpr std::size_t entry_bytes = sizeof(nvme::ZoneDescriptor);
  const std::uint64_t room =
      std::min({std::uint64_t{most}, geometry_.zones - offset / zone_bytes(),
                (geometry_.max_transfer_bytes - header_bytes) / entry_bytes});
  Buffer report(header_bytes + room * entry_bytes);
  const nvme::ZoneReceive request{.nsid = nsid(),
                                  .lba = offset / zone_bytes() * geometry_.zone_size,
                                  .bytes = report.size(),
                                  .partial = true};
  try {
    co_await execute(request.encode(), report);
  } catch (const CallError&) {
    throw CallError(EIO);
  }

  std::vector<blk_zone> zones(std::min(room, load<nvme::ZoneReportHeader>(report).zones));
  require(!zones.empty(), EIO);
  for (std::size_t index = 0; index < zones.size(); ++index) {
    zones[index] = linux_zone(
        load<nvme::ZoneDescriptor>(report, header_bytes + index * entry_bytes), geometry_);
  }
  co_return zones;
}

}  // namespace furrow::run
