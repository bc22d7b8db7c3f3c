#pragma once

#include <linux/nvme_ioctl.h>

#include "frontend/run/device/open_device.hpp"

namespace furrow::run {

/// A command that the program wrote itself. It is never split or retried.
struct Passthrough {
  nvme::QueueKind queue{};
  nvme::Command command;
  Segments data;

  /// From the fields that all of Linux's forms begin with. Throws CallError.
  static Passthrough parse(const Node& node, nvme::QueueKind queue, const nvme_uring_cmd& fields,
                           bool vectored, const ProgramMemory& memory);
};

/// What the program is given.
struct PassthroughResult {
  int status = 0;  ///< The status field without its phase tag, so never negative
  std::uint64_t result = 0;
};

/// These throw CallError.
Task<PassthroughResult> pass_through(Devices& devices, Passthrough request, ProgramMemory memory);
Task<std::int64_t> nvme_ioctl(Devices& devices, const Node& node, ProgramMemory memory,
                              std::uint32_t request, std::uint64_t argument);

}  // namespace furrow::run
