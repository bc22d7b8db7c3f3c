#pragma once

#include "frontend/run/device/open_device.hpp"

namespace furrow::run {

/// The ioctls of a block device. Nothing if `request` is none of them. Throws CallError.
Task<std::optional<std::int64_t>> block_ioctl(const OpenDevice& file, ProgramMemory memory,
                                              std::uint32_t request, std::uint64_t argument);

}  // namespace furrow::run
