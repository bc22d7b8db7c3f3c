#pragma once

#include <optional>
#include <string>

#include "frontend/run/supervisor.hpp"

namespace furrow::cli {

/// The user's three commands, and how they are run.
struct ShellCommands {
  std::optional<std::string> setup;
  std::string workload;
  std::string check;
  /// For each check, and for what the other two leave running.
  Duration timeout{};
  run::SupervisorOptions supervising;
};

/// `target` is as LoopbackTarget gives it. Only a check has a `job`.
run::Program shell_program(const std::string& command, const std::string& target,
                           std::optional<unsigned> job = std::nullopt);

/// "exited with status 1", "was killed by SIGSEGV"
std::string wait_status_words(int wait_status);
/// "0.5 s"
std::string seconds_words(Duration time);

}  // namespace furrow::cli
