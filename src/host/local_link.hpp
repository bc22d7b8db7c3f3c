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

/// As the first, for one who only looks on. Its controller is admitted whatever hosts are allowed,
/// shows in no statistic or trace, and need not shut down for the drive to count as shut down. A
/// power cut or a subsystem reset ends it like any other: reconnect after a LinkError.
std::unique_ptr<Link> connect_observer(drive::Subsystem& subsystem,
                                       const LinkOptions& options = {});

}  // namespace furrow::host
