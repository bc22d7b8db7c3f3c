#pragma once

#include <memory>
#include <optional>
#include <unordered_map>

#include "drive/common/queue.hpp"
#include "drive/state/subsystem_state.hpp"
#include "drive/telemetry/tracer.hpp"

namespace furrow::drive {

/// Takes each command to the code that executes it, and turns its outcome into a completion.
class DriveQueue final : public Queue {
 public:
  DriveQueue(SubsystemState& subsystem, QueueOptions options);
  ~DriveQueue() override;

  void submit(std::span<Request> requests) override;
  std::size_t reap(std::span<nvme::Completion> completions) override;
  std::size_t take_dropped() override { return inbox_->take_dropped(); }
  Time next_deadline() const override;
  bool owes_completion() const override { return inbox_->owes(*subsystem_.options().clock); }
  void trim() override {
    workspace_.from_host = {};
    workspace_.from_media = {};
  }
  const QueueIdentity* identity() const override { return identity_ ? &*identity_ : nullptr; }
  const char* ended() const override { return inbox_->ended(); }

 private:
  bool is_io() const { return identity_ && identity_->id != 0; }
  bool is_paced() const { return pacer_ != nullptr && is_io(); }
  bool is_admin() const { return identity_ && identity_->id == 0; }

  /// What any command can be refused for.
  Outcome screen(const Request& request) const;
  void submit_admin(Request& request);
  Outcome execute_admin(const Request& request);
  Outcome connect(const Request& request);
  void submit_io(std::span<Request> requests);
  /// Returns how many of the first requests it has completed as one write; perhaps none.
  std::size_t submit_merged(std::span<Request> requests);
  Outcome execute_io(const Request& request);
  void turn_to(Namespace* ns);
  void run_timers();

  /// Returns the bytes that it has credited the command with.
  std::uint64_t count_command(const Request& request, nvme::CommandKind kind,
                              const Outcome& outcome) {
    nvme::KindStatistics& counts = meter_.tally().of(kind);
    ++counts.commands;
    if (kind > nvme::CommandKind::append || !outcome.ok()) return 0;
    const std::uint64_t blocks = nvme::bits(request.command.cdw12, 15, 0) + 1;
    const std::uint64_t bytes = blocks * current_->media().format().block_bytes;
    counts.bytes += bytes;
    return bytes;
  }
  /// For the commands of a batch that began at `arrived`, or only for its rare ones.
  void time_batch(std::span<const Request> requests, Time arrived, bool all);

  /// These are in drive_queue_observed.cpp.
  void submit_observed(std::span<Request> requests);
  /// Completes a command that has a record, or defers it.
  void release(Request& request, const Outcome& outcome, CommandRecord record);
  CommandRecord record_of(const Request& request, const Outcome& outcome, Time arrived,
                          nvme::QueueKind queue = nvme::QueueKind::io);
  /// For a command of submit_io that has failed or been deferred.
  void follow_up(const Request& request, const Outcome& outcome, Time arrived, std::uint64_t bytes);
  void conclude_or_keep(const Request& request, CommandRecord record);
  void gather_facts(Failure& failure, Namespace& ns);
  /// Counts a command's latency and failure, and traces it.
  void conclude(CommandRecord& record, Time now);
  /// Returns when the completion counts as having left.
  Time count_lag(const CommandRecord& record, Time due, Time now);
  void conclude_deferred(std::span<const nvme::Completion> completions);

  void complete(Request& request, const Outcome& outcome);
  void defer(Request& request, Wait wait);
  Syncer::Order order_for(const Request& request, Wait wait) const;
  void address(nvme::Completion& completion) const;
  void log_error(nvme::Completion& completion, const Outcome& outcome, nvme::NamespaceId nsid);
  void log_deferred_error(nvme::Completion& completion, nvme::NamespaceId nsid);

  SubsystemState& subsystem_;
  std::shared_ptr<QueueInbox> inbox_;
  std::optional<Endpoint> address_;
  std::optional<QueueIdentity> identity_;
  std::shared_ptr<Controller> controller_;
  std::uint32_t head_ = 0;

  io::Workspace workspace_;
  /// The namespace of the batch's latest command, and what has yet to be added to its counters.
  Namespace* current_ = nullptr;
  image::Health traffic_;

  bool observer_;
  Tracer* tracer_;
  Pacer* pacer_;
  bool observed_;  ///< Whether I/O takes the way of submit_observed
  Meter meter_;
  std::unordered_multimap<std::uint16_t, CommandRecord> deferred_;  ///< By command identifier
  Tasks tasks_;
  std::vector<QueueInbox::Details> details_;  ///< Of the completions just reaped
};

}  // namespace furrow::drive
