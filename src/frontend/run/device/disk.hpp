#pragma once

#include <linux/blkzoned.h>

#include <map>
#include <vector>

#include "frontend/run/device/drive_connection.hpp"
#include "host/geometry.hpp"
#include "nvme/io.hpp"

namespace furrow::run {

inline constexpr std::uint64_t sector_bytes = 512;

/// A namespace as Linux's block layer has it: requests in bytes become commands, and statuses an
/// errno, thrown as CallError. Ranges are whole blocks within the disk.
class Disk : Pinned {
 public:
  /// For the `stat` file in sysfs.
  struct Traffic {
    std::uint64_t requests = 0;
    std::uint64_t bytes = 0;
  };

  Disk(DriveConnection& connection, const host::Identity& identity) : connection_(connection) {
    adopt(identity);
  }

  /// Throws Error.
  void adopt(const host::Identity& identity);
  const host::Identity& identity() const { return identity_; }
  const host::Geometry& geometry() const { return geometry_; }
  nvme::NamespaceId nsid() const { return identity_.nsid; }
  /// For a namespace that has been detached or deleted. Whoever has it open gets errors from now
  /// on, and never reaches another of the same identifier.
  void remove() { removed_ = true; }
  bool is_removed() const { return removed_; }
  /// False where Linux makes only the character device.
  bool has_block_device() const;
  /// 0 for a format with metadata, which Linux cannot use over a fabric.
  std::uint64_t size() const {
    return geometry_.metadata_bytes != 0 ? 0 : geometry_.blocks * block_bytes();
  }
  std::uint32_t block_bytes() const { return geometry_.block_bytes; }
  /// 0 unless it is zoned.
  std::uint64_t zone_bytes() const { return geometry_.zone_size * block_bytes(); }
  bool is_read_only() const { return set_read_only_ || (identity_.name_space.nsattr & 1) != 0; }
  /// As BLKROSET does, of which the drive knows nothing.
  void set_read_only(bool read_only) { set_read_only_ = read_only; }
  bool has_write_cache() const { return (identity_.controller.vwc & 1) != 0; }
  bool drive_reorders() const;
  const Traffic& reads() const { return reads_; }
  const Traffic& writes() const { return writes_; }

  /// These queue all their commands before they first wait.
  Task<> read(std::uint64_t offset, MutableBytes data);
  Task<> write(std::uint64_t offset, Bytes data, bool fua);
  Task<> flush();

  Task<> write_zeroes(std::uint64_t offset, std::uint64_t size, bool deallocate);
  Task<> discard(std::uint64_t offset, std::uint64_t size);
  /// For whole zones.
  Task<> manage_zones(nvme::ZoneAction action, std::uint64_t offset, std::uint64_t size);
  /// From the zone that holds `offset`: at least one, and at most what one command gives.
  Task<std::vector<blk_zone>> report_zones(std::uint64_t offset, std::uint32_t most);

 private:
  /// Lets one write at a time into a zone, in the order in which they come.
  struct ZonePlug {
    explicit ZonePlug(Scheduler& scheduler) : turn(scheduler, 1) {}

    Semaphore turn;
    std::size_t writes = 0;
  };

  /// One for each piece that the transfer limit and the zones' ends leave.
  std::vector<host::Operation> split(nvme::BlockCommand command, std::uint64_t offset,
                                     std::uint64_t size, MutableBytes data) const;
  Task<> execute(std::vector<host::Operation> operations);
  Task<> execute(nvme::Command command, MutableBytes data = {});
  /// Where the drive reorders, a zone has only one in flight, as under Linux.
  Task<> execute_writes(std::vector<host::Operation> operations);
  Task<> execute_plugged(std::vector<host::Operation> operations);
  Task<> execute_in_turn(host::Operation& operation);

  DriveConnection& connection_;
  host::Identity identity_;
  host::Geometry geometry_;
  bool set_read_only_ = false;
  bool removed_ = false;
  Traffic reads_;
  Traffic writes_;
  std::map<std::uint64_t, ZonePlug> plugs_;  ///< By zone, for those with writes
};

}  // namespace furrow::run
