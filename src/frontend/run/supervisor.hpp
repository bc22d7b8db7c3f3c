#pragma once

#include <functional>
#include <optional>
#include <string>

#include "frontend/run/process/child.hpp"
#include "host/link.hpp"

namespace furrow::run {

struct SupervisorOptions {
  /// The X of /dev/nvmeX. A real device of that number is hidden. By default it is the first from
  /// 99 on that no real device has, so that a command that escapes meets no disk.
  std::optional<unsigned> controller;
  /// Traps the reads and writes of every descriptor, and so lets a device have any number.
  bool trap_all = false;
  /// Leaves io_uring to the kernel, where it cannot reach the drive.
  bool kernel_io_uring = false;
  std::function<void(std::string_view)> warn;
};

struct Ending {
  int wait_status = 0;  ///< The program's, as waitpid gave it
  /// If it failed: what was last refused, and why. It may be empty, or have several lines.
  std::string explanation;
};

/// Runs `program`, for which and for whose descendants the drive behind `link` is an NVMe device of
/// Linux's, until they have all ended. They get FURROW_BLOCK and FURROW_CHAR.
///
/// It takes over the process's signals and children, so any other thread must block signals.
/// Throws ExecError or Error.
Ending supervise(host::Link& link, Program program, const SupervisorOptions& options);

}  // namespace furrow::run
