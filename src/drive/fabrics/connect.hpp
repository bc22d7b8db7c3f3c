#pragma once

#include "drive/common/queue.hpp"
#include "drive/state/core.hpp"

namespace furrow::drive::fabrics {

struct Connection {
  Outcome outcome;
  std::shared_ptr<Controller> controller;
  QueueIdentity identity;
};

/// Connect (Base 2.0 §6.3), on the queue that `mailbox` belongs to. Needs the subsystem's lock.
Connection connect(Core& core, const Request& request, const std::shared_ptr<Mailbox>& mailbox,
                   const std::optional<Endpoint>& address, bool observer);

}  // namespace furrow::drive::fabrics
