#pragma once

// Reads Furrow's vendor log pages, for a client's namespace and over any link. None changes the
// drive, so all work under --no-inject.

#include <limits>
#include <string>
#include <vector>

#include "host/client.hpp"
#include "nvme/statistics.hpp"

namespace furrow::host {

struct ZoneMap {
  Time now{};  ///< On the drive's clock, to count deadlines down from
  nvme::ZoneIndex first = 0;
  std::vector<nvme::ZoneSummary> zones;
};

struct ZoneDetail : nvme::ZoneDetailHeader {
  /// For each block of the ZRWA and then of the flush range, from the write pointer on.
  std::vector<bool> written;
};

/// An I/O command that failed.
struct Refusal {
  std::uint64_t sequence = 0;  ///< From 1, without gaps
  Time time{};
  nvme::CommandKind kind = nvme::CommandKind::other;
  std::uint8_t opcode = 0;
  std::optional<nvme::ZoneIndex> zone;
  nvme::Lba lba = 0;
  std::uint32_t blocks = 0;  ///< 0 for a command without a length in blocks
  nvme::Status status = nvme::Status::success;
  std::string host_nqn;  ///< As the drive sent it, like the next: escape it before it is shown
  std::string reason;
};

/// Whether the drive is a Furrow. If not, the readers below throw Error and send nothing. They
/// also throw CommandError, LinkError, and Error for a page whose version is unknown.
bool has_vendor_logs(const Client& client);
/// Whether the drive is a Furrow with its flash timing model on.
bool has_timing(const Client& client);

nvme::StatisticsLog read_statistics(Client& client);
/// Up to `limit` zones, from zone `first` on. A conventional namespace has none.
ZoneMap read_zone_map(Client& client, nvme::ZoneIndex first = 0,
                      std::uint32_t limit = std::numeric_limits<std::uint32_t>::max());
/// Throws UsageError if there is no such zone.
ZoneDetail read_zone_detail(Client& client, nvme::ZoneIndex zone);
/// The latest 64 at most, newest first.
std::vector<Refusal> read_refusals(Client& client);

}  // namespace furrow::host
