#pragma once

#include <map>
#include <string>
#include <string_view>

#include "crashtest/recording/recording.hpp"

namespace furrow::crashtest {

/// What one power cut leaves of the whole drive.
struct State {
  crash::Point point = 0;
  /// The units that have not simply kept all that had happened by then.
  std::map<UnitIndex, crash::UnitState> departures;

  /// One word that a shell leaves alone, and that says all of the above.
  std::string id() const;
  /// Throws UsageError. Whether a recording has such a state is not looked at.
  static State parse(std::string_view id);

  bool operator==(const State&) const = default;
};

/// What the workload had acknowledged. It is the start of all that it ever did.
inline std::string_view acknowledged(const Recording& recording, const State& state) {
  return std::string_view(recording.output).substr(0, recording.points[state.point].output_bytes);
}

}  // namespace furrow::crashtest
