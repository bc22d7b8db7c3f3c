#pragma once

#include <optional>
#include <vector>

#include "drive/common/queue.hpp"
#include "drive/telemetry/failure.hpp"
#include "drive/telemetry/zone_change.hpp"

namespace furrow::drive {

/// One command, from its arrival to its completion.
struct CommandRecord {
  nvme::Command command;
  nvme::QueueKind queue = nvme::QueueKind::io;
  nvme::CommandKind kind = nvme::CommandKind::other;
  Operands operands;
  std::uint64_t bytes = 0;  ///< What the statistics credit it with
  Time arrived = never;     ///< Never if it was not timed, which a tracer does not see
  /// Nothing if its queue went before it completed. What it did to zones stands all the same.
  std::optional<Duration> latency;
  nvme::Status status = nvme::Status::success;
  std::uint64_t result = 0;
  std::optional<Failure> failure;
  std::vector<ZoneChange> changes;
};

/// Hears of all that a drive does. It is called from any thread, with locks held, so it must not
/// call the drive, and the drive waits for it.
class Tracer : Pinned {
 public:
  virtual ~Tracer() = default;
  /// At the command's completion. `queue` is null until a Connect has succeeded.
  virtual void command(const QueueIdentity* queue, const CommandRecord& record) = 0;
  virtual void own_change(const OwnChange& own) = 0;
};

}  // namespace furrow::drive
