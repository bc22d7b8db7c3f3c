#pragma once

#include <memory>

#include "cli/crashtest/shell_commands.hpp"
#include "crashtest/recording/recording_drive.hpp"

namespace furrow::cli {

/// Runs the set-up and then the workload on `drive`, and leaves no thread or process behind. Throws
/// Error if either fails, or if `stop_fd` becomes readable.
std::shared_ptr<const crashtest::Recording> record_workload(crashtest::RecordingDrive& drive,
                                                            const ShellCommands& commands,
                                                            int stop_fd);

}  // namespace furrow::cli
