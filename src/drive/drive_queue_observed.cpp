// The slower way through a queue, for a drive that is traced or timed: each command is executed
// alone and gets a record. Also what both ways do for a command that fails or is deferred.

#include "drive/drive_queue.hpp"

namespace furrow::drive {

using nvme::QueueKind;
using nvme::Status;

void DriveQueue::submit_observed(std::span<Request> requests) {
  const Time arrived = core_.now();
  const std::lock_guard lock(mailbox_->busy());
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
// deferred here comes back through the mailbox, and conclude_deferred takes its latency then.
void DriveQueue::release(Request& request, const Outcome& outcome, CommandRecord record) {
  complete(request, outcome);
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
    conclude(record, core_.now());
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
      ended() == nullptr ? core_.find_namespace(request.command.nsid, *controller_) : nullptr;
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
    failure.zone = ZoneTable::Hold(*zones, *failure.operands.zone).zone();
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
        core_.namespaces()[meter_.owner(record.command.nsid) - 1]->statistics().add(
            *record.failure, now, identity_->host_nqn);
      }
    }
  }
  if (tracer_ != nullptr) tracer_->command(identity(), record);
}

void DriveQueue::conclude_deferred(std::span<const nvme::Completion> completions) {
  const Time now = core_.now();
  const std::lock_guard lock(mailbox_->busy());
  for (const nvme::Completion& completion : completions) {
    auto entry = deferred_.extract(completion.id);
    if (entry.empty()) continue;
    CommandRecord& record = entry.mapped();
    record.result = completion.result;
    if (std::exchange(record.status, completion.status()) == Status::success && !completion.ok()) {
      record.failure = Failure{record.command, record.operands, {record.status}};
    }
    conclude(record, now);
  }
}

}  // namespace furrow::drive
