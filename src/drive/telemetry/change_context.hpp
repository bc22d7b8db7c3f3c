#pragma once

#include <optional>
#include <utility>
#include <vector>

#include "drive/telemetry/zone_change.hpp"

namespace furrow::drive {

/// Whom a change to the media is for: an I/O command, or else the drive itself, for a cause.
/// Nothing changes without one.
struct ChangeContext {
  explicit ChangeContext(Cause own) : cause(own) {}
  ChangeContext(const nvme::Command& from_host, nvme::WriteTotals& totals,
                std::vector<ZoneChange>* list)
      : command(&from_host), written(&totals), changes(list) {}

  bool is_for_command() const { return command != nullptr; }

  const nvme::Command* command = nullptr;      ///< Of merged writes, the first
  nvme::WriteTotals* written = nullptr;        ///< Its queue's
  std::vector<ZoneChange>* changes = nullptr;  ///< Null if nobody wants them listed
  /// The zone that refused the command, as it was at that moment.
  std::optional<std::pair<nvme::ZoneIndex, zns::Zone>> refused_by;

  /// The power goes before the command completes, so it makes nothing durable.
  bool in_flight = false;
  /// The undo log's own: the unit that the command last changed, and its count of changes then.
  using LogMark = std::pair<std::uint32_t, std::uint32_t>;
  mutable LogMark logged{UINT32_MAX, 0};

  Cause cause{};
  bool reports_own_changes = true;  ///< Not if the caller tells the subsystem itself
};

}  // namespace furrow::drive
