#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "base/clock.hpp"
#include "drive/queue.hpp"
#include "store/store.hpp"

namespace furrow::drive {

inline constexpr std::string_view default_nqn = "nqn.2026-12.dev.furrow:drive";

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
  /// Hears of every command and zone change, which slows the drive. See drive/tracer.hpp.
  std::shared_ptr<Tracer> tracer;
  std::optional<bool> multipath;  ///< If set, it overrides each image's profile
  bool new_identity = false;      ///< Gives each image a new UUID, for good
};

class Core;

/// An NVM subsystem: the whole drive. Any thread may call it. It outlives its queues.
class Subsystem : Pinned {
 public:
  /// The images become namespaces 1, 2, and so on. Throws Error.
  Subsystem(std::vector<std::unique_ptr<store::Store>> images, SubsystemOptions options = {});
  explicit Subsystem(std::unique_ptr<store::Store> image, SubsystemOptions options = {});
  /// Closes, if that has not been done, and passes a failure to `warn`.
  ~Subsystem();

  const SubsystemOptions& options() const;
  Clock& clock() const;
  std::unique_ptr<Queue> open_queue(QueueOptions options);
  /// Warns of an image that has been deleted, moved or written over, as each sync does too.
  void check_images();
  /// Saves and closes the images, once every queue is gone. Throws Error.
  void close();

 private:
  std::unique_ptr<Core> core_;
};

}  // namespace furrow::drive
