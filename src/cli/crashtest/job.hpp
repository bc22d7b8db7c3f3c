#pragma once

#include <memory>

#include "cli/crashtest/shell_commands.hpp"
#include "crashtest/states/state.hpp"

namespace furrow::cli {

/// Of what one check prints, this much is kept from its start, and as much from its end.
inline constexpr std::size_t kept_output_bytes = 32768;

/// The work of one process: runs the check on each state that comes over `socket`, on a drive of
/// its own, and answers. It cleans up and returns when the socket closes, even during a check.
void serve_as_job(unsigned number, int socket,
                  const std::shared_ptr<const crashtest::Recording>& recording,
                  const ShellCommands& commands) noexcept;

}  // namespace furrow::cli
