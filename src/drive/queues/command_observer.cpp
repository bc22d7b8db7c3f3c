#include "drive/queues/command_observer.hpp"

namespace furrow::drive {
namespace {

using nvme::QueueKind;
using nvme::Status;

CommandRecord record_of(const nvme::Command& command, QueueKind queue, const Outcome& outcome,
                        Time arrived) {
  CommandRecord record{.command = command,
                       .queue = queue,
                       .arrived = arrived,
                       .status = outcome.status,
                       .result = outcome.result};
  if (!outcome.ok()) record.failure = Failure{.command = command, .outcome = outcome};
  return record;
}

void gather_facts(Failure& failure, Namespace& ns, const ChangeContext& context) {
  failure.namespace_blocks = ns.blocks();
  const ZoneTable* zones = ns.zones();
  if (zones == nullptr) return;
  failure.geometry = zones->geometry();
  if (context.refused_by) {
    failure.operands.zone = context.refused_by->first;
    failure.zone = context.refused_by->second;
  } else if (failure.outcome.refusal != zns::Refusal::none && failure.operands.zone) {
    // A read can be refused by a later zone than its first, and a Copy by a source's.
    if (failure.outcome.lba < ns.blocks()) {
      failure.operands.zone = failure.geometry.zone_of(failure.outcome.lba);
    }
    failure.zone = zones->zone(*failure.operands.zone);
  }
}

}  // namespace

CommandObserver::CommandObserver(SubsystemState& subsystem, QueueInbox& inbox,
                                 const std::optional<QueueIdentity>& identity, bool hidden)
    : subsystem_(subsystem),
      identity_(identity),
      hidden_(hidden),
      tracer_(hidden ? nullptr : subsystem.options().tracer.get()),
      records_all_(traces() || (!hidden && subsystem.pacer() != nullptr)),
      meter_(inbox.execution_lock()) {}

void CommandObserver::begin_batch(std::size_t commands) {
  follow_table();
  times_all_ = records_all_ || meter_.wants_sample(commands);
  arrived_ = times_all_ ? subsystem_.now() : never;
}

// Completions leave together, so each command without a record has waited for the whole batch.
void CommandObserver::end_batch(std::span<const Request> batch) {
  if (records_all_ || arrived_ == never) return;
  const Time now = subsystem_.now();
  for (const Request& request : batch) {
    const nvme::CommandKind kind = nvme::kind_of(request.command);
    if (request.deferred || !request.completion.ok() || !is_timed(kind)) continue;
    tally_of(request.command.nsid).of(kind).latency.add(now - arrived_);
  }
  if (times_all_) meter_.sampled(now);
}

CommandRecord CommandObserver::record_io(const Request& request, const io::DecodedCommand& command,
                                         const Outcome& outcome, const ChangeContext& context,
                                         Namespace* ns) {
  CommandRecord record =
      record_of(request.command, QueueKind::io, outcome, is_timed(command.kind) ? arrived_ : never);
  record.kind = command.kind;
  record.operands = command.operands;
  record.changes = std::exchange(changes_, {});
  const std::optional<nvme::Lba> lba = record.operands.lba;
  if (ns != nullptr && ns->zones() != nullptr && lba && *lba < ns->blocks()) {
    record.operands.zone = ns->zones()->geometry().zone_of(*lba);
  }
  if (record.failure) {
    record.failure->operands = record.operands;
    if (ns != nullptr) gather_facts(*record.failure, *ns, context);
  }
  return record;
}

CommandRecord CommandObserver::record_admin(const nvme::Command& command, const Outcome& outcome,
                                            Time arrived) {
  return record_of(command, QueueKind::admin, outcome, arrived);
}

void CommandObserver::conclude(CommandRecord& record, Time now) {
  if (record.arrived != never) record.latency = now - record.arrived;
  if (record.queue == QueueKind::io) {
    nvme::KindStatistics& counts = tally_of(record.command.nsid).of(record.kind);
    if (record.latency) counts.latency.add(*record.latency);
    if (record.failure) {
      ++counts.errors;
      counts.bytes -= record.bytes;
      Statistics& statistics = subsystem_.namespaces().owner(record.command.nsid).statistics();
      if (!hidden_) statistics.add(*record.failure, now, identity_->host_nqn);
    }
  }
  trace(record);
}

void CommandObserver::trace(const CommandRecord& record) const {
  if (traces()) tracer_->command(identity_ ? &*identity_ : nullptr, record);
}

RecordSlot CommandObserver::keep(CommandRecord record) {
  if (free_slots_.empty()) {
    free_slots_.push_back(static_cast<RecordSlot>(kept_.size()));
    kept_.emplace_back();
  }
  const RecordSlot slot = free_slots_.back();
  free_slots_.pop_back();
  kept_[slot] = std::move(record);
  return slot;
}

CommandRecord CommandObserver::release(RecordSlot slot) {
  free_slots_.push_back(slot);
  return *std::exchange(kept_[slot], std::nullopt);
}

void CommandObserver::conclude_deferred(const DeferredCompletion& deferred, Time now,
                                        Pacer* pacer) {
  if (!deferred.record) return;
  CommandRecord record = release(*deferred.record);
  if (record.queue == QueueKind::io) follow_table();
  const nvme::Completion& completion = deferred.completion;
  record.result = completion.result;
  if (std::exchange(record.status, completion.status()) == Status::success && !completion.ok()) {
    record.failure = Failure{record.command, record.operands, {record.status}};
  }
  conclude(record, pacer != nullptr ? count_lag(record, *pacer, deferred.due, now) : now);
}

Time CommandObserver::count_lag(const CommandRecord& record, Pacer& pacer, Time due, Time now) {
  // A virtual clock may have been moved far past a completion, and that makes it no later.
  if (pacer.is_virtual()) now = due;
  const Duration modelled = due - record.arrived;
  const Duration lag = now - due;
  nvme::Pacing& pacing = tally_of(record.command.nsid).pacing;
  ++pacing.paced_completions;
  pacing.late_completions += Pacer::is_late(modelled, lag) ? 1 : 0;
  pacing.lag_sum_ns += lag.count();
  pacing.lag_max_ns = std::max<std::uint64_t>(pacing.lag_max_ns, lag.count());
  if (!pacer.is_virtual()) pacer.note_lag(modelled, lag, now);
  return now;
}

void CommandObserver::abandon(RecordSlot slot) { trace(release(slot)); }

void CommandObserver::abandon_all() {
  for (RecordSlot slot = 0; slot < kept_.size(); ++slot) {
    if (kept_[slot]) abandon(slot);
  }
}

}  // namespace furrow::drive
