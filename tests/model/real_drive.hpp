#pragma once

#include <condition_variable>
#include <filesystem>
#include <memory>
#include <mutex>

#include "drive/subsystem.hpp"
#include "model/step.hpp"
#include "nvme/fabrics.hpp"
#include "profile/profile.hpp"

namespace furrow::model {

/// The drive under test, with just enough of a host to take steps on it. Throws Error if the
/// drive will not do what a host needs before it can take one.
class RealDrive : Pinned {
 public:
  /// An empty `image` keeps it in memory.
  RealDrive(const profile::Profile& profile, std::filesystem::path image);

  /// `buffer` is the step's data, or room for the drive's.
  Outcome apply(const Step& step, Buffer buffer);

 private:
  void start(std::unique_ptr<store::Store> image, bool power_on);
  void connect();
  std::unique_ptr<drive::Queue> connect_queue(std::uint16_t id, std::uint16_t controller);
  void set_property(nvme::Property property, std::uint32_t value);
  void request_event();
  void interrupt(Interruption kind);
  nvme::Command format_command(FormatStep step);

  nvme::Completion execute(drive::Queue& queue, nvme::Command command, MutableBytes data = {});
  void require(drive::Queue& queue, const nvme::Command& command, MutableBytes data = {});
  /// The next deferred completion that is not an event, if one is due.
  std::optional<nvme::Completion> reap(drive::Queue& queue);
  void await_wake(const drive::Queue& queue);

  std::filesystem::path image_;
  std::shared_ptr<VirtualClock> clock_ = std::make_shared<VirtualClock>();
  bool event_arrived_ = false;

  std::mutex mutex_;
  std::condition_variable wake_;
  bool woken_ = false;

  std::unique_ptr<drive::Subsystem> subsystem_;
  std::unique_ptr<drive::Queue> admin_;
  std::unique_ptr<drive::Queue> io_;
};

}  // namespace furrow::model
