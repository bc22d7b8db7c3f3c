#pragma once

#include "nvme/statistics.hpp"
#include "zns/zone.hpp"

namespace furrow::drive {

struct ZoneChange {
  nvme::NamespaceId nsid = 0;
  nvme::ZoneIndex zone = 0;
  zns::Zone before;
  zns::Zone after;
  nvme::Lba start = 0;
  std::uint32_t full_capacity = 0;  ///< Of a zone that has lost none

  /// The blocks that it sent to flash. First those that the write pointer passed, and those that a
  /// finish found written in the ZRWA.
  std::uint32_t committed = 0;
  std::uint32_t padding = 0;    ///< The rest of a zone that was active and is finished
  std::uint32_t rewritten = 0;  ///< Moved because a recommendation expired

  void add_to(nvme::WriteTotals& totals, std::uint64_t block_bytes) const {
    const bool by_drive = after.has(nvme::attribute::finished_by_controller);
    totals.flash_bytes += (std::uint64_t{committed} + padding + rewritten) * block_bytes;
    (by_drive ? totals.drive_padding_bytes : totals.finish_padding_bytes) += padding * block_bytes;
    totals.rewritten_bytes += rewritten * block_bytes;
  }
};

/// Why the media changed, if not for an I/O command.
enum class Cause : std::uint8_t {
  aging,
  recommendation_expired,
  injection,
  power_cut,
  restart,  ///< A power-on, a subsystem reset or the last controller's shutdown
  write_protection,
  format,
  write_cache_disabled,
  sanitize,
};

struct OwnChange {
  Cause cause = Cause::aging;
  Time time{};  ///< For a timer's change, when it fell due
  ZoneChange change;
};

}  // namespace furrow::drive
