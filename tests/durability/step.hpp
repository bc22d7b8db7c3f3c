#pragma once

#include "durability/promise.hpp"

namespace furrow::test {

/// One I/O command of a workload.
struct Step {
  /// Any command that the zone is likely to take as it is now.
  static Step choose(Dice& dice, host::Client& client);

  /// Two to six writes or appends in a row, of the kind that the drive merges. None if the zone has
  /// no room for two.
  static std::vector<Step> choose_run(Dice& dice, host::Client& client);

  /// Fails the test if a write succeeds and its data cannot be read back.
  nvme::Status run(host::Client& client);

  nvme::ZoneIndex zone = 0;
  nvme::Command command;
  Buffer data;
  bool fua = false;

  bool is_flush() const { return command.is(nvme::IoOpcode::flush); }
};

}  // namespace furrow::test
