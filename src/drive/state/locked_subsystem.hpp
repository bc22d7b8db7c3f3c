#pragma once

#include "drive/ns/loss_chooser.hpp"
#include "drive/state/subsystem_state.hpp"

namespace furrow::drive {

/// The subsystem's lock, and what may be done under it. Admin and Fabrics commands hold one.
class LockedSubsystem : Pinned {
 public:
  explicit LockedSubsystem(SubsystemState& state) : state_(state), lock_(state.mutex_) {}

  // This object is the proof, which the analysis does not follow past a return.
  const Controllers& controllers() const UNCHECKED_LOCKING { return state_.controllers_; }
  bool has_room_for(const Association& association) const;
  /// One that is not in use, and does not come again until all others have.
  std::uint16_t next_controller_id();
  /// With the association's ID, or the next if that is 0. Null if there is no room for it.
  std::shared_ptr<Controller> add_controller(Association association,
                                             std::shared_ptr<QueueInbox> admin);
  void end_controller(Controller& controller, const char* reason);
  IoPause pause_io() const;

  /// A meter counts in the statistics from the first call on. The second keeps its counts.
  void add_meter(Meter& meter);
  void retire_meter(Meter& meter);
  Tally statistics_of(Namespace& ns) const;

  Time next_timer() const;
  void run_timers();
  /// Once every controller has shut down, zones return to their initial states.
  Outcome controller_shut_down();
  /// Ends the other hosts' controllers. The initiator is disabled, and keeps its admin queue.
  Outcome reset(Controller& initiator);
  /// Ends every controller, and disarms a cut that waits.
  IoPause power_off();
  /// The result of these two is the number of blocks lost.
  Outcome cut_power(LossChooser& chooser);
  Outcome cut_power(const CutTerms& terms);
  void arm_power_cut(const CutTerms& terms);
  /// For the queue whose command has met the armed cut. No host is left to hear of a failure.
  void cut_power_as_armed();
  bool reset_occurred() const;
  void acknowledge_reset();

  /// Keeps the sanitize status of a managed drive where it outlasts the namespaces.
  void save_sanitize_status();
  /// Lets other processes have it.
  void close_folder() const;
  // These are for a drive that offers management. The last three throw Error, and then hosts see no
  // change.
  bool folder_is_read_only() const;
  std::optional<nvme::NamespaceId> free_namespace_id() const;
  void create_namespace(nvme::NamespaceId nsid, const store::Blueprint& blueprint);
  void delete_namespaces(std::span<const nvme::NamespaceId> nsids);
  void set_attached(nvme::NamespaceId nsid, bool attached);

 private:
  void assume_held() const PROVES_HELD(state_.mutex_) {}
  IoPause pause_every_queue() const;
  Outcome cycle_power(const std::function<Outcome(Namespace&, const IoPause&)>& lose);

  SubsystemState& state_;
  Guard<Mutex> lock_;
};

}  // namespace furrow::drive
