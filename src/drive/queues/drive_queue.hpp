#pragma once

#include <memory>
#include <optional>

#include "drive/common/queue.hpp"
#include "drive/fabrics/authentication.hpp"
#include "drive/io/merge.hpp"
#include "drive/io/read_prefetcher.hpp"
#include "drive/queues/command_observer.hpp"
#include "drive/state/locked_subsystem.hpp"

namespace furrow::drive {

/// Takes each command to the code that executes it, and turns its outcome into a completion.
class DriveQueue final : public Queue {
 public:
  DriveQueue(SubsystemState& subsystem, QueueOptions options);
  ~DriveQueue() override;

  void submit(std::span<Request> requests) override;
  bool gathers() const override {
    return subsystem_.command_order().gathers() && is_io() && !options_.observer;
  }
  std::size_t reap(std::span<nvme::Completion> completions) override;
  std::size_t take_dropped() override;
  Time next_deadline() const override;
  bool owes_completion() const override { return inbox_->owes(*subsystem_.options().clock); }
  void trim() override;
  const QueueIdentity* identity() const override { return identity_ ? &*identity_ : nullptr; }
  const char* ended() const override { return inbox_->ended(); }

 private:
  bool is_io() const { return identity_ && identity_->id != 0; }
  bool is_admin() const { return identity_ && identity_->id == 0; }
  bool is_paced() const { return pacer_ != nullptr && is_io(); }
  /// What any command can be refused for.
  Outcome screen(const Request& request) const;

  void submit_with_authentication(std::span<Request> requests);
  /// Answers a Connect without making a controller or joining one.
  Outcome await_authentication(const Request& request, fabrics::QueueRequest asked,
                               LockedSubsystem& locked);
  /// For an authentication command, and for any other that comes while the host is not trusted.
  Outcome authenticate(const Request& request);
  /// Does what the Connect asked.
  Outcome admit();
  void disconnect(const char* reason);
  void complete_authentication(Request& request, const Outcome& outcome);

  void submit_admitted(std::span<Request> requests);
  void submit_admin(Request& request);
  Outcome execute_admin(const Request& request, LockedSubsystem& locked);
  Outcome connect(const Request& request, LockedSubsystem& locked);
  Outcome attach(const fabrics::QueueRequest& asked, LockedSubsystem& locked);
  void run_timers(LockedSubsystem& locked);

  void submit_io(std::span<Request> requests);
  /// These two need the execution lock.
  void execute_batch(std::span<Request> requests);
  /// Its effects stay volatile, and it gets no completion.
  [[gnu::cold]] void execute_in_flight(Request& request);
  /// Executes the first of `batch`, which is `command`, and those after it that can be merged with
  /// it.
  io::Executed execute_io(std::span<const Request> batch, const io::DecodedCommand& command,
                          ChangeContext& context);
  /// For a command that has failed, may have to wait or needs a record.
  void conclude_or_defer(Request& request, const io::DecodedCommand& command,
                         const Outcome& outcome, const ChangeContext& context, std::uint64_t bytes);
  void turn_to(Namespace* ns);

  void complete(Request& request, const Outcome& outcome);
  DiskWait disk_wait(nvme::NamespaceId nsid, const Outcome& outcome) const;
  void address(nvme::Completion& completion) const;
  void log_error(nvme::Completion& completion, const Outcome& outcome, nvme::NamespaceId nsid);
  void log_deferred_error(DeferredCompletion& deferred);

  SubsystemState& subsystem_;
  QueueOptions options_;
  std::shared_ptr<QueueInbox> inbox_;
  std::optional<QueueIdentity> identity_;
  std::shared_ptr<Controller> controller_;
  std::unique_ptr<fabrics::Authentication> authentication_;  ///< From a Connect that needs it
  Time end_of_discovery_ = never;
  std::uint32_t head_ = 0;
  Pacer* pacer_;
  CommandObserver observer_;
  CommandOrder::Progress order_progress_;

  io::Workspace workspace_;
  io::ReadPrefetcher prefetcher_;
  /// The namespace of the batch's latest command, and what has yet to be added to its counters.
  Namespace* current_ = nullptr;
  image::Health traffic_;

  /// These only keep their memory from one call to the next.
  Tasks tasks_;
  std::vector<DeferredCompletion> reaped_;
};

}  // namespace furrow::drive
