#pragma once

#include <memory>
#include <string>

#include "drive/subsystem.hpp"
#include "host/link.hpp"

namespace furrow::host {

/// Connects to a drive in this process, which outlives the link. Waiting moves a virtual clock
/// on to the drive's next deadline. Throws Error.
std::unique_ptr<Link> connect_local(drive::Subsystem& subsystem, const LinkOptions& options = {});

/// The same, but the link owns the drive, and closes it. `name` is for messages.
std::unique_ptr<Link> connect_local(std::unique_ptr<drive::Subsystem> subsystem, std::string name,
                                    const LinkOptions& options = {});

}  // namespace furrow::host
