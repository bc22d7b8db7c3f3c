#pragma once

#include "drive/common/queue.hpp"
#include "drive/state/subsystem_state.hpp"

namespace furrow::drive::fabrics {

struct Connection {
  Outcome outcome;
  std::shared_ptr<Controller> controller;
  QueueIdentity identity;
};

/// Connect (Base 2.0 §6.3), on the queue that `inbox` belongs to. Needs the subsystem's lock.
Connection connect(SubsystemState& subsystem, const Request& request,
                   const std::shared_ptr<QueueInbox>& inbox, const std::optional<Endpoint>& address,
                   bool observer);

}  // namespace furrow::drive::fabrics
