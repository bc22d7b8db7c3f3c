#pragma once

#include <filesystem>

#include "base/unique_fd.hpp"

namespace furrow::host {

/// Keeps file systems, device mapper and the like off the namespace behind /dev/ngXnY for as long
/// as the result lives. It is empty if the kernel gives the namespace no block device. Throws
/// Error if one of them has it already, or if that cannot be ruled out.
UniqueFd claim_device(const std::filesystem::path& generic);

}  // namespace furrow::host
