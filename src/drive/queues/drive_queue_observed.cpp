// The slower way through a queue, for a drive that is traced or timed: each command is executed
// alone and gets a record. Also what both ways do for a command that fails or is deferred.

#include "drive/queues/drive_queue.hpp"

namespace furrow::drive {

using nvme::QueueKind;
using nvme::Status;

void DriveQueue::submit_observed(std::span<Request> requests) {
  const Time arrived = subsystem_.now();
  const std::lock_guard lock(inbox_->execution_lock());
  Effects& effects = meter_.effects();
  const Attribution attribution(effects);
  for (Request& request : requests) {
    std::vector<ZoneChange> changes;
    meter_.select(request.command.nsid);
    effects.changes = &changes;
    const Outcome outcome = execute_io(request);
    effects.changes = nullptr;

    CommandRecord record = record_of(request, outcome, arrived);
    record.bytes = count_command(request, nvme::kind_of(request.command), outcome);
    record.changes = std::move(changes);
    release(request, outcome, std::move(record));
  }
  turn_to(nullptr);
}

// The command has had all its effects, and only its completion is left to give. One that is
// deferred here comes back through the inbox, and conclude_deferred takes its latency then.
void DriveQueue::release(Request& request, const Outcome& outcome, CommandRecord record) {
  // What the transport refused never reached the drive, and may not even have an identifier.
  if (!is_paced() || request.transport_status != Status::success || ended() != nullptr) {
    complete(request, outcome);
  } else {
    const nvme::NamespaceId nsid = meter_.owner(request.command.nsid);
    tasks_.clear();
    add_tasks(tasks_, *subsystem_.namespaces()[nsid - 1], request, outcome, record.changes);
    Outcome at_once = outcome;
    at_once.wait = Wait::none;
    complete(request, at_once);
    request.deferred = true;
    pacer_->delay(nsid, tasks_, record.arrived,
                  order_for(request, outcome.ok() ? outcome.wait : Wait::none));
  }
  conclude_or_keep(request, std::move(record));
}

void DriveQueue::follow_up(const Request& request, const Outcome& outcome, Time arrived,
                           std::uint64_t bytes) {
  CommandRecord record = record_of(request, outcome, arrived);
  record.bytes = bytes;
  conclude_or_keep(request, std::move(record));
}

void DriveQueue::conclude_or_keep(const Request& request, CommandRecord record) {
  if (request.deferred) {
    // A controller reset drops event requests unanswered, and their identifiers come round again.
    if (record.queue == QueueKind::admin) deferred_.erase(request.command.id);
    deferred_.emplace(request.command.id, std::move(record));
  } else {
    conclude(record, subsystem_.now());
  }
}

CommandRecord DriveQueue::record_of(const Request& request, const Outcome& outcome, Time arrived,
                                    QueueKind queue) {
  CommandRecord record{.command = request.command,
                       .queue = queue,
                       .arrived = arrived,
                       .status = outcome.status,
                       .result = outcome.result};
  if (!outcome.ok()) record.failure = Failure{.command = request.command, .outcome = outcome};
  if (queue == QueueKind::admin) return record;

  record.operands = Operands::of(request.command);
  // A queue that has ended is not paused for a Format, so it may not look at a namespace.
  Namespace* ns =
      ended() == nullptr ? subsystem_.find_namespace(request.command.nsid, *controller_) : nullptr;
  const std::optional<nvme::Lba> lba = record.operands.lba;
  if (ns != nullptr && ns->zones() != nullptr && lba && *lba < ns->blocks()) {
    record.operands.zone = ns->zones()->geometry().zone_of(*lba);
  }
  if (record.failure) {
    record.failure->operands = record.operands;
    if (ns != nullptr) gather_facts(*record.failure, *ns);
  }
  return record;
}

void DriveQueue::gather_facts(Failure& failure, Namespace& ns) {
  const auto refused_by = std::exchange(meter_.effects().refused_by, std::nullopt);
  failure.namespace_blocks = ns.blocks();
  ZoneTable* zones = ns.zones();
  if (zones == nullptr) return;
  failure.geometry = zones->geometry();
  if (refused_by) {
    failure.operands.zone = refused_by->first;
    failure.zone = refused_by->second;
  } else if (failure.outcome.refusal != zns::Refusal::none && failure.operands.zone) {
    // A read can be refused by a later zone than its first, and a Copy by a source's.
    if (failure.outcome.lba < ns.blocks()) {
      failure.operands.zone = failure.geometry.zone_of(failure.outcome.lba);
    }
    failure.zone = LockedZone(*zones, *failure.operands.zone).zone();
  }
}

void DriveQueue::conclude(CommandRecord& record, Time now) {
  if (record.arrived != never) record.latency = now - record.arrived;
  if (record.queue == QueueKind::io) {
    meter_.select(record.command.nsid);
    nvme::KindStatistics& counts = meter_.tally().of(nvme::kind_of(record.command));
    if (record.latency) counts.latency.add(*record.latency);
    if (record.failure) {
      ++counts.errors;
      counts.bytes -= record.bytes;
      if (!observer_) {
        subsystem_.namespaces()[meter_.owner(record.command.nsid) - 1]->statistics().add(
            *record.failure, now, identity_->host_nqn);
      }
    }
  }
  if (tracer_ != nullptr) tracer_->command(identity(), record);
}

Time DriveQueue::count_lag(const CommandRecord& record, Time due, Time now) {
  // A virtual clock may have been moved far past a completion, and that makes it no later.
  if (pacer_->is_virtual()) now = due;
  const Duration modelled = due - record.arrived;
  const Duration lag = now - due;
  meter_.select(record.command.nsid);
  nvme::Pacing& pacing = meter_.tally().pacing;
  ++pacing.paced_completions;
  pacing.late_completions += Pacer::is_late(modelled, lag) ? 1 : 0;
  pacing.lag_sum_ns += lag.count();
  pacing.lag_max_ns = std::max<std::uint64_t>(pacing.lag_max_ns, lag.count());
  if (!pacer_->is_virtual()) pacer_->note_lag(modelled, lag, now);
  return now;
}

void DriveQueue::conclude_deferred(std::span<const nvme::Completion> completions) {
  const Time now = subsystem_.now();
  const std::lock_guard lock(inbox_->execution_lock());
  for (std::size_t index = 0; index < completions.size(); ++index) {
    const nvme::Completion& completion = completions[index];
    auto entry = deferred_.extract(completion.id);
    if (entry.empty()) continue;
    CommandRecord& record = entry.mapped();
    record.result = completion.result;
    if (std::exchange(record.status, completion.status()) == Status::success && !completion.ok()) {
      record.failure = Failure{record.command, record.operands, {record.status}};
    }
    conclude(record, is_paced() ? count_lag(record, details_[index].due, now) : now);
  }
}

}  // namespace furrow::drive
