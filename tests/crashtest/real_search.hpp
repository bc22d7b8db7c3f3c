#pragma once

#include <string>
#include <vector>

#include "crashtest/workload.hpp"
#include "furrow/crashtest.hpp"

namespace furrow::oracle {

struct Searched {
  CrashReport report;
  std::vector<std::string> outcomes;  ///< What each call of the check saw
};

/// Gives the workload to run_crash_test. Throws if the drive and the Simulator differ on whether to
/// refuse a command.
Searched search(const Workload& workload);

}  // namespace furrow::oracle
