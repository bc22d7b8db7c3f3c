#pragma once

#include <filesystem>
#include <memory>
#include <vector>

#include "crashtest/states/state.hpp"
#include "drive/subsystem.hpp"

namespace furrow::crashtest {

class OverlayStore;

/// A drive that takes on one crash state after another.
class StateDrive : Pinned {
 public:
  /// It starts no thread, so a process may make its own after a fork. Throws Error.
  StateDrive(std::shared_ptr<const Recording> recording, drive::SubsystemOptions options);
  ~StateDrive();

  const std::shared_ptr<drive::Subsystem>& subsystem() const { return subsystem_; }
  /// Cuts the power, which ends every connection, forgets what hosts have done since the last call,
  /// and powers on in `state`. It costs what differs between the two. Throws Error.
  void load(const State& state);

 private:
  std::shared_ptr<const Recording> recording_;
  std::shared_ptr<BlockFile> file_;
  std::shared_ptr<State> state_;       ///< What the views show
  std::vector<OverlayStore*> stores_;  ///< The subsystem's
  std::shared_ptr<drive::Subsystem> subsystem_;
};

/// Writes the state as ordinary images, one for each namespace, at paths where nothing is. A drive
/// that came from a managed folder takes one path, and becomes such a folder. Throws Error.
void save_state(const std::shared_ptr<const Recording>& recording, const State& state,
                const std::vector<std::filesystem::path>& paths);

}  // namespace furrow::crashtest
