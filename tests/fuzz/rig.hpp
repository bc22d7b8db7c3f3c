#pragma once

// The drives that are fuzzed, a host for them, and scripts of commands for it to run.

#include <memory>
#include <vector>

#include "drive/subsystem.hpp"
#include "profile/profile.hpp"

namespace furrow::fuzz {

/// Small drives that have every feature between them. The first is plain, with 512-byte blocks.
const std::vector<profile::Profile>& profiles();

/// One command of a script. `payload_bytes` of its data follow it, and the rest is zeros.
struct Step {
  static constexpr std::uint8_t admin = 1;

  std::uint8_t flags = 0;
  std::uint8_t payload_bytes = 0;
  std::uint8_t pause_seconds = 0;
  std::uint8_t unused = 0;
  /// If not 0, the data is this long for each block that the command names, whatever its SGL says.
  std::uint32_t block_bytes = 0;
  nvme::Command command;
};

/// Scripts that make sense on a new drive of `profile`. The first leaves every kind of state.
std::vector<Buffer> scripts_for(const profile::Profile& profile);

/// A controller with one I/O queue, which attaches anew whenever either queue has ended.
class Host {
 public:
  explicit Host(drive::Subsystem& subsystem);

  std::uint16_t controller() const { return admin_->identity()->controller; }
  /// Runs the next step of `script` and takes it off.
  void step(Bytes& script);
  /// Ends the process unless the zone report obeys ZNS 1.1 §2.1.1 and the profile's limits.
  void check_zones(const profile::Profile& profile);
  /// The provisional completion, if the command is deferred.
  nvme::Completion run(nvme::QueueKind kind, const nvme::Command& command, MutableBytes data = {});

 private:
  void attach();

  drive::Subsystem* subsystem_;
  std::unique_ptr<drive::Queue> admin_;
  std::unique_ptr<drive::Queue> io_;
};

}  // namespace furrow::fuzz
