#include "frontend/run/device/block_ioctls.hpp"

#include <linux/blkpg.h>
#include <linux/fs.h>
#include <linux/hdreg.h>
#include <sys/ioctl.h>

#include <bit>

namespace furrow::run {
namespace {

using nvme::ZoneAction;

/// Answers an ioctl that only gives a number, and returns whether it was one.
bool answer_query(const OpenDevice& file, const ProgramMemory& memory, std::uint32_t request,
                  std::uint64_t argument) {
  const NamespaceDevice& device = file.device();
  const Disk& disk = device.disk;
  const auto give = [&](auto value) {
    memory.store(argument, value);
    return true;
  };
  const auto give_int = [&](std::uint64_t value) {
    return give(static_cast<std::uint32_t>(value));
  };
  const auto give_short = [&](std::uint64_t value) {
    return give(static_cast<std::uint16_t>(std::min<std::uint64_t>(value, UINT16_MAX)));
  };
  switch (request) {
    case BLKGETSIZE64: return give(disk.size());
    case BLKGETSIZE: return give(disk.size() / sector_bytes);
    case BLKSSZGET:
    case BLKPBSZGET:
    case BLKIOMIN: return give_int(disk.block_bytes());
    case BLKBSZGET: return give_int(device.soft_block_bytes);
    case BLKIOOPT:
    case BLKALIGNOFF:
    case BLKDISCARDZEROES: return give_int(0);
    case BLKROGET: return give_int(disk.is_read_only() ? 1 : 0);
    case BLKROTATIONAL: return give_short(0);
    case BLKSECTGET: return give_short(disk.geometry().max_transfer_bytes / sector_bytes);
    case BLKRAGET:
    case BLKFRAGET: return give(device.read_ahead_sectors);
    case BLKGETDISKSEQ: return give(std::uint64_t{file.node().number});
    case BLKGETZONESZ: return give_int(disk.zone_bytes() / sector_bytes);
    case BLKGETNRZONES: return give_int(disk.geometry().zones);
    case HDIO_GETGEO: {
      require(argument != 0, EINVAL);
      hd_geometry geometry;
      std::memset(&geometry, 0, sizeof geometry);
      geometry.heads = 64;
      geometry.sectors = 32;
      geometry.cylinders = static_cast<unsigned short>(disk.size() / mib);
      return give(geometry);
    }
    default: return false;
  }
}

void require_not_held_by_another(const OpenDevice& file) {
  const auto holder = file.device().exclusive_holder.lock();
  require(!holder || holder.get() == &file, EBUSY);
}

/// Likewise for one that only takes a setting.
bool apply_setting(const OpenDevice& file, const ProgramMemory& memory, std::uint32_t request,
                   std::uint64_t argument) {
  NamespaceDevice& device = file.device();
  switch (request) {
    case BLKROSET: device.disk.set_read_only(memory.load<int>(argument) != 0); return true;
    case BLKRASET:
    case BLKFRASET: device.read_ahead_sectors = argument / 8 * 8; return true;
    case BLKRRPART: require_not_held_by_another(file); return true;
    case BLKPG:
      // A partition table can be written, but no partition gets a node.
      require(memory.load<int>(argument) == BLKPG_ADD_PARTITION, ENXIO);
      require(device.disk.zone_bytes() == 0, EINVAL);
      return true;
    case BLKBSZSET: {
      require(argument != 0, EINVAL);
      const auto size = memory.load<std::uint32_t>(argument);
      require_not_held_by_another(file);
      require(std::has_single_bit(size) && size >= device.disk.block_bytes() && size <= 4096,
              EINVAL);
      device.soft_block_bytes = size;
      return true;
    }
    default: return false;
  }
}

Task<> clear_range(const OpenDevice& file, const ProgramMemory& memory, std::uint32_t request,
                   std::uint64_t argument) {
  Disk& disk = file.device().disk;
  require(file.may_write(), EBADF);
  require(request != BLKSECDISCARD, EOPNOTSUPP);
  const auto range = memory.load<std::array<std::uint64_t, 2>>(argument);
  const std::uint64_t start = range[0];
  const std::uint64_t size = range[1];
  require(request != BLKDISCARD || !disk.is_read_only(), EPERM);
  require((start | size) % disk.block_bytes() == 0 && size != 0 && start < disk.size() &&
              size <= disk.size() - start,
          EINVAL);
  require(!disk.is_read_only(), EPERM);
  file.device().io.invalidate(start, size);
  if (request == BLKDISCARD) {
    co_await disk.discard(start, size);
  } else {
    co_await disk.write_zeroes(start, size, false);
  }
}

Task<> report_zones(Disk& disk, const ProgramMemory& memory, std::uint64_t argument) {
  struct Report {
    std::uint64_t sector;
    std::uint32_t zones;
    std::uint32_t flags;
  };

  require(argument != 0, EINVAL);
  require(disk.zone_bytes() != 0, ENOTTY);
  auto report = memory.load<Report>(argument);
  require(report.zones != 0, EINVAL);
  std::uint32_t given = 0;
  for (std::uint64_t sector = report.sector;
       given < report.zones && sector < disk.size() / sector_bytes;) {
    const std::vector<blk_zone> zones =
        co_await disk.report_zones(sector * sector_bytes, report.zones - given);
    memory.write(argument + sizeof report + given * sizeof(blk_zone),
                 std::as_bytes(std::span(zones)));
    given += static_cast<std::uint32_t>(zones.size());
    sector += zones.size() * zones.front().len;
  }
  report.zones = given;
  report.flags = BLK_ZONE_REP_CAPACITY;
  memory.store(argument, report);
}

std::optional<ZoneAction> zone_action_of(std::uint32_t request) {
  switch (request) {
    case BLKRESETZONE: return ZoneAction::reset;
    case BLKOPENZONE: return ZoneAction::open;
    case BLKCLOSEZONE: return ZoneAction::close;
    case BLKFINISHZONE: return ZoneAction::finish;
    default: return std::nullopt;
  }
}

Task<> manage_zones(const OpenDevice& file, const ProgramMemory& memory, ZoneAction action,
                    std::uint64_t argument) {
  Disk& disk = file.device().disk;
  require(argument != 0, EINVAL);
  require(disk.zone_bytes() != 0, ENOTTY);
  require(file.may_write(), EBADF);
  const auto range = memory.load<blk_zone_range>(argument);
  const std::uint64_t sectors = disk.size() / sector_bytes;
  const bool fits =
      range.nr_sectors != 0 && range.sector < sectors && range.nr_sectors <= sectors - range.sector;
  require(fits || action != ZoneAction::reset, EINVAL);
  require(!disk.is_read_only(), EPERM);
  require(fits && (range.sector | range.nr_sectors) % (disk.zone_bytes() / sector_bytes) == 0,
          EINVAL);
  const std::uint64_t start = range.sector * sector_bytes;
  const std::uint64_t size = range.nr_sectors * sector_bytes;
  if (action == ZoneAction::reset) file.device().io.invalidate(start, size);
  co_await disk.manage_zones(action, start, size);
}

}  // namespace

Task<std::optional<std::int64_t>> block_ioctl(const OpenDevice& file, ProgramMemory memory,
                                              std::uint32_t request, std::uint64_t argument) {
  if (answer_query(file, memory, request, argument) ||
      apply_setting(file, memory, request, argument))
    co_return 0;
  if (const std::optional<ZoneAction> action = zone_action_of(request)) {
    co_await manage_zones(file, memory, *action, argument);
  } else if (request == BLKREPORTZONE) {
    co_await report_zones(file.device().disk, memory, argument);
  } else if (request == BLKDISCARD || request == BLKSECDISCARD || request == BLKZEROOUT) {
    co_await clear_range(file, memory, request, argument);
  } else if (request == BLKFLSBUF) {
    co_await file.device().io.write_back();
  } else {
    co_return std::nullopt;
  }
  co_return 0;
}

}  // namespace furrow::run
