#pragma once

#include <memory>
#include <string>

#include "drive/subsystem.hpp"
#include "host/link.hpp"

namespace furrow::attach {

/// Connects to a drive in this process, which outlives the link. Waiting moves a virtual clock
/// on to the drive's next deadline. Throws Error.
std::unique_ptr<host::Link> connect_local(drive::Subsystem& subsystem,
                                          const host::LinkOptions& options = {});

/// The same, but the link owns the drive, and closes it. `name` is for messages.
std::unique_ptr<host::Link> connect_local(std::unique_ptr<drive::Subsystem> subsystem,
                                          const std::string& name,
                                          const host::LinkOptions& options = {});

/// As the first, for one who only looks on. Its controller is admitted whatever hosts are allowed,
/// shows in no statistic or trace, and need not shut down for the drive to count as shut down. A
/// power cut or a subsystem reset ends it like any other: reconnect after a LinkError.
std::unique_ptr<host::Link> connect_observer(drive::Subsystem& subsystem,
                                             const host::LinkOptions& options = {});

}  // namespace furrow::attach
