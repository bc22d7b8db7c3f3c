#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "base/clock.hpp"

namespace furrow::drive {

inline constexpr std::string_view default_nqn = "nqn.2026-12.dev.furrow:drive";

class MediaListener;
class Tracer;

struct SubsystemOptions {
  std::string nqn{default_nqn};
  std::vector<std::string> allowed_hosts;  ///< Their NQNs; empty admits every host
  bool injection = true;
  bool timing = false;  ///< Commands take as long as the profile's flash would
  /// False stores zeros for the data of plain writes, which spares a timed benchmark the copying.
  bool keeps_data = true;
  /// False carries on from where the last process left the images, as one powered drive would.
  bool power_on = true;
  std::shared_ptr<Clock> clock = std::make_shared<WallClock>();
  /// Hears, on any thread, of trouble that a status cannot explain, such as a full disk.
  std::function<void(std::string_view)> warn;
  /// Hears of every command and zone change, which slows the drive. See drive/telemetry/tracer.hpp.
  std::shared_ptr<Tracer> tracer;
  std::optional<bool> multipath;                  ///< If set, it overrides each image's profile
  bool new_identity = false;                      ///< Gives each image a new UUID, for good
  std::shared_ptr<MediaListener> media_listener;  ///< See drive/telemetry/media_listener.hpp
  /// False has no discovery controller, so that only a host that knows the NQN can connect.
  bool discoverable = true;
  /// The seed of the order in which the I/O commands of one Queue::submit execute and complete.
  std::optional<std::uint64_t> reorder;
  /// Front ends hand the drive, in one Queue::submit, the I/O commands that a host has in flight
  /// together. `reorder` implies it. Neither affects an observer's queue.
  bool gathers = false;
};

}  // namespace furrow::drive
