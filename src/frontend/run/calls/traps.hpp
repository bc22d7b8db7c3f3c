#pragma once

#include <seccomp.h>

#include <functional>
#include <variant>
#include <vector>

#include "frontend/run/files/context.hpp"

namespace furrow::run {

/// A system call that the supervisor answers. A handler may throw CallError.
struct Trap {
  using Handler = std::function<Reply(Context&, const Call&)>;
  using WaitingHandler = std::function<Task<Reply>(Context&, const Call&)>;
  /// For when the rule's argument is a device's descriptor. Other calls are left to the kernel.
  using DeviceHandler =
      std::function<Task<Reply>(Context&, const Call&, const std::shared_ptr<OpenDevice>&)>;

  TrapRule rule;
  std::variant<Handler, WaitingHandler, DeviceHandler> handler;
};

/// Each is in the file of its name.
std::vector<Trap> open_traps();
std::vector<Trap> path_traps();
std::vector<Trap> descriptor_traps();
std::vector<Trap> aio_traps();
std::vector<Trap> io_uring_traps();

}  // namespace furrow::run
