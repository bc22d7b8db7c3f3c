#pragma once

// What the commands that run programs on a drive of their own share.

#include <memory>
#include <string>
#include <vector>

#include "cli/framework/command.hpp"
#include "drive/subsystem.hpp"
#include "frontend/run/supervisor.hpp"
#include "frontend/tcp/server.hpp"

namespace furrow::cli {

std::vector<Option> supervisor_flags();
run::SupervisorOptions supervisor_options(const Arguments& arguments);

/// With a new NQN. Every user of the machine can reach the port, so that name is the secret.
drive::SubsystemOptions supervised_drive_options();

/// Throws UsageError if any of `options` was given, since it does not go with `operand`.
void refuse_with(const Arguments& arguments, std::string_view operand,
                 const std::vector<Option>& options, std::string_view way_out);

/// Serves a drive on a free port of 127.0.0.1.
class LoopbackTarget {
 public:
  /// Where there is no network at all, as in some build sandboxes, it only warns.
  explicit LoopbackTarget(drive::Subsystem& subsystem);

  /// Empty if nothing listens.
  const std::string& target() const { return target_; }

 private:
  std::unique_ptr<server::Server> server_;
  std::string target_;
};

/// For Program::variables. `target` is empty if the program cannot reach the drive by NVMe/TCP.
std::string target_variable(const std::string& target);

}  // namespace furrow::cli
