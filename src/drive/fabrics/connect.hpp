#pragma once

#include "drive/common/queue.hpp"
#include "drive/state/locked_subsystem.hpp"

namespace furrow::drive::fabrics {

/// The queue that a host asks for, by whatever transport.
struct QueueRequest {
  Association host;
  std::uint16_t controller = nvme::ConnectData::any_controller;  ///< That of an I/O queue
  std::uint16_t queue = 0;                                       ///< 0 makes a new controller
  std::uint32_t entries = 0;
  bool flow_control = true;
};

struct Attachment {
  Outcome outcome;
  std::shared_ptr<Controller> controller;
  QueueIdentity identity;
};

/// Reads a Connect (Base 2.0 §6.3) that came on a queue with these options, and checks its names.
Outcome parse_connect(const Request& request, const SubsystemOptions& subsystem,
                      const QueueOptions& options, QueueRequest& asked);
/// What attach_queue would answer now. It changes nothing.
Outcome check_queue(const LockedSubsystem& subsystem, const QueueRequest& asked);
/// Makes the queue that `inbox` belongs to a new controller's admin queue, or an I/O queue.
Attachment attach_queue(LockedSubsystem& subsystem, const QueueRequest& asked,
                        const std::shared_ptr<QueueInbox>& inbox);

}  // namespace furrow::drive::fabrics
