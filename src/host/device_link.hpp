#pragma once

#include <filesystem>
#include <memory>

#include "host/link.hpp"

namespace furrow::host {

/// Opens a namespace's Linux character device, /dev/ngXnY. Commands run one at a time, inside
/// submit. Metadata that the drive wants in a buffer of its own is written as zeros, and
/// dropped when read. A command that would change data fails the link unless DeviceClaim finds the
/// disks unused. Throws Error.
std::unique_ptr<Link> open_device(const std::filesystem::path& path,
                                  const LinkOptions& options = {});

}  // namespace furrow::host
