#pragma once

#include <memory>
#include <optional>

#include "cli/crashtest/save_folder.hpp"
#include "cli/io/output.hpp"

namespace furrow::cli {

/// What `furrow crashtest` has to tell.
struct CrashResults {
  std::shared_ptr<const crashtest::Recording> recording;  ///< Null if the workload did not end well
  crashtest::Report report;
  std::vector<std::optional<SavedFailure>> saved;  ///< One for each of the report's failures
  /// Why there is no verdict on the program's safety in a crash. Then there are no failures.
  std::string error;
};

/// Only for results without an error.
std::string crash_text(const CrashResults& results);
Json crash_json(const CrashResults& results);
std::string crash_junit(const CrashResults& results);

}  // namespace furrow::cli
