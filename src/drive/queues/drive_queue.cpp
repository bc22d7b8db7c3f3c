#include "drive/queues/drive_queue.hpp"

#include "drive/admin/admin.hpp"
#include "drive/fabrics/connect.hpp"
#include "drive/fabrics/properties.hpp"
#include "drive/io/merge.hpp"

namespace furrow::drive {
namespace {

using nvme::CommandKind;
using nvme::Field;
using nvme::Status;

constexpr Outcome out_of_sequence{Status::command_sequence_error, Field::opcode};

bool may_merge(std::span<const Request> requests) {
  return requests.size() >= 2 && requests[0].command.direction() == nvme::Direction::to_drive &&
         io::continues(requests[0], requests[1]);
}

/// Commands of these kinds come too fast for each to be timed.
bool is_frequent(CommandKind kind) {
  return kind <= CommandKind::append || kind == CommandKind::zrwa_flush;
}

/// As nvme::kind_of, without a call for the commonest.
CommandKind classify(const nvme::Command& command) {
  if (command.is(nvme::IoOpcode::read)) return CommandKind::read;
  if (command.is(nvme::IoOpcode::write)) return CommandKind::write;
  return command.is(nvme::IoOpcode::zone_append) ? CommandKind::append : nvme::kind_of(command);
}

/// Where the status alone does not say that the same command may succeed (Base 2.0 §3.3.3.2.1).
bool retry_may_help(const nvme::Command& command, const Outcome& outcome) {
  if (is_connect(command)) return outcome.status == Status::connect_controller_busy;
  return !outcome.no_retry && (outcome.status == Status::write_fault ||
                               outcome.status == Status::unrecovered_read_error);
}

nvme::NamespaceId namespace_at_fault(const nvme::Command& command, const Outcome& outcome) {
  if (outcome.nsid != 0) return outcome.nsid;
  // A Fabrics command has its type there.
  return command.is(nvme::AdminOpcode::fabrics) ? 0 : command.nsid;
}

}  // namespace

DriveQueue::DriveQueue(SubsystemState& subsystem, QueueOptions options)
    : subsystem_(subsystem),
      inbox_(std::make_shared<QueueInbox>(std::move(options.wake))),
      address_(std::move(options.address)),
      workspace_{subsystem.transfer_limits(), subsystem.options().keeps_data},
      observer_(options.observer),
      tracer_(observer_ ? nullptr : subsystem.options().tracer.get()),
      pacer_(observer_ ? nullptr : subsystem.pacer()),
      observed_(tracer_ != nullptr || pacer_ != nullptr),
      meter_(subsystem.namespaces().size(), inbox_->execution_lock()) {}

DriveQueue::~DriveQueue() {
  inbox_->detach();
  if (!identity_) return;
  if (tracer_ != nullptr) {
    for (const auto& [id, record] : deferred_) tracer_->command(identity(), record);
  }
  const std::lock_guard lock(subsystem_.mutex());
  subsystem_.retire_meter(meter_);
  if (is_admin()) {
    subsystem_.end_controller(*controller_, "its admin queue was disconnected");
  } else if (ended() == nullptr) {
    controller_->io_queues().erase(identity_->id);
  }
}

void DriveQueue::submit(std::span<Request> requests) {
  while (!requests.empty() && !is_io()) {
    submit_admin(requests.front());
    requests = requests.subspan(1);
  }
  if (requests.empty()) return;
  if (observed_) {
    submit_observed(requests);
  } else {
    submit_io(requests);
  }
}

void DriveQueue::submit_admin(Request& request) {
  const Time arrived = tracer_ != nullptr ? subsystem_.now() : never;
  const std::lock_guard lock(subsystem_.mutex());
  const Outcome outcome = execute_admin(request);
  if (tracer_ != nullptr) {
    release(request, outcome, record_of(request, outcome, arrived, nvme::QueueKind::admin));
  } else {
    complete(request, outcome);
  }
}

Outcome DriveQueue::screen(const Request& request) const {
  if (ended() != nullptr) return {Status::queue_deleted};
  // Base 2.0 §6.3: Connect never fails with Invalid Field, which a transport gives too much data.
  if (request.transport_status == Status::invalid_field && is_connect(request.command)) {
    return {Status::sgl_length_invalid};
  }
  if (request.transport_status != Status::success) return {request.transport_status};
  // The flags of a Fabrics command are reserved.
  if ((request.command.flags & nvme::Command::fused_mask) != 0 &&
      !request.command.is(nvme::AdminOpcode::fabrics)) {
    return invalid(Field::flags);
  }
  return {};
}

Outcome DriveQueue::execute_admin(const Request& request) {
  if (identity_) run_timers();
  if (const Outcome outcome = screen(request); !outcome.ok()) return outcome;
  if (is_connect(request.command)) return identity_ ? out_of_sequence : connect(request);
  if (!identity_) return out_of_sequence;
  const admin::Job job{request.command, request.data, subsystem_, *controller_};
  return request.command.is(nvme::AdminOpcode::fabrics) ? fabrics::access_property(job)
                                                        : admin::execute(job);
}

Outcome DriveQueue::connect(const Request& request) {
  fabrics::Connection connection =
      fabrics::connect(subsystem_, request, inbox_, address_, observer_);
  if (connection.outcome.ok()) {
    controller_ = std::move(connection.controller);
    identity_ = std::move(connection.identity);
    if (is_io() && !observer_) subsystem_.add_meter(meter_);
  }
  return connection.outcome;
}

void DriveQueue::submit_io(std::span<Request> requests) {
  const std::lock_guard lock(inbox_->execution_lock());
  const Attribution attribution(meter_.effects());
  const bool sampled = meter_.wants_sample(requests.size());
  Time arrived = sampled ? subsystem_.now() : never;
  for (std::span<Request> rest = requests; !rest.empty();) {
    Request& request = rest.front();
    meter_.select(request.command.nsid);
    const std::size_t merged = may_merge(rest) ? submit_merged(rest) : 0;
    rest = rest.subspan(std::max<std::size_t>(merged, 1));
    if (merged != 0) continue;

    const CommandKind kind = classify(request.command);
    if (!is_frequent(kind) && arrived == never) arrived = subsystem_.now();
    const Outcome outcome = execute_io(request);
    const std::uint64_t bytes = count_command(request, kind, outcome);
    complete(request, outcome);
    if (!outcome.ok() || request.deferred) [[unlikely]] {
      follow_up(request, outcome, sampled || !is_frequent(kind) ? arrived : never, bytes);
    }
  }
  turn_to(nullptr);
  if (arrived != never) time_batch(requests, arrived, sampled);
}

// Completions leave together, so each command has waited for the whole batch.
void DriveQueue::time_batch(std::span<const Request> requests, Time arrived, bool all) {
  const Time now = subsystem_.now();
  for (const Request& request : requests) {
    const CommandKind kind = classify(request.command);
    if (request.deferred || !request.completion.ok() || (!all && is_frequent(kind))) continue;
    meter_.select(request.command.nsid);
    meter_.tally().of(kind).latency.add(now - arrived);
  }
  if (all) meter_.sampled(now);
}

std::size_t DriveQueue::submit_merged(std::span<Request> requests) {
  if (ended() != nullptr || !controller_->accepts_io() || !controller_->write_cache()) {
    return 0;
  }
  Namespace* ns = subsystem_.find_namespace(requests[0].command.nsid, *controller_);
  if (ns == nullptr) return 0;
  if (ns != current_) turn_to(ns);

  auto [merged, lba] = io::write_merged(*ns, requests, workspace_.limits);
  const std::uint64_t bytes_before = traffic_.bytes_written;
  for (Request& request : requests.first(merged)) {
    complete(request, {.result = request.command.is(nvme::IoOpcode::zone_append) ? lba : 0});
    lba += request.command.cdw12 + 1;
    traffic_.bytes_written += request.data.size();
  }
  traffic_.write_commands += merged;
  nvme::KindStatistics& counts = meter_.tally().of(classify(requests[0].command));
  counts.commands += merged;
  counts.bytes += traffic_.bytes_written - bytes_before;
  return merged;
}

Outcome DriveQueue::execute_io(const Request& request) {
  const nvme::Command& command = request.command;
  if (const Outcome outcome = screen(request); !outcome.ok()) return outcome;
  const io::CommandEntry* entry = io::find_command(command.opcode);
  if (entry == nullptr) {
    if (!command.is(nvme::AdminOpcode::fabrics)) return {Status::invalid_opcode, Field::opcode};
    // Base 2.0 Figure 375. The field is the command's type.
    return is_connect(command) ? out_of_sequence : invalid(Field::nsid);
  }
  if (!controller_->accepts_io()) return out_of_sequence;
  if (command.is(nvme::IoOpcode::flush) && command.nsid == nvme::all_namespaces) {
    subsystem_.flush_caches(command.nsid);
    return {.wait = Wait::sync};
  }

  Namespace* ns = subsystem_.find_namespace(command.nsid, *controller_);
  if (ns == nullptr) return no_active_namespace(command.nsid, subsystem_.namespaces().size());
  if (entry->zoned_only && !ns->is_zoned()) return {Status::invalid_opcode, Field::opcode};
  if (ns != current_) turn_to(ns);

  Outcome outcome = entry->execute({command, request.data, *ns, workspace_, traffic_});
  if (entry->changes_media && !controller_->write_cache()) {
    ns->media().flush_cache();
    outcome.wait = Wait::sync;
  }
  return outcome;
}

// Shared counters and the clock are touched once for a run of commands, not for each.
void DriveQueue::turn_to(Namespace* ns) {
  if (current_ != nullptr) {
    const auto publish = [&](std::uint64_t image::Health::* counter) {
      if (traffic_.*counter == 0) return;
      image::count(current_->counters().*counter, std::exchange(traffic_.*counter, 0));
    };
    publish(&image::Health::bytes_read);
    publish(&image::Health::bytes_written);
    publish(&image::Health::read_commands);
    publish(&image::Health::write_commands);
  }
  current_ = ns;
  if (ns != nullptr && ns->zones() != nullptr) ns->zones()->run_timers();
}

void DriveQueue::run_timers() {
  const Time deadline = controller_->keep_alive_deadline();
  if (deadline != never && subsystem_.now() >= deadline) {
    subsystem_.end_controller(*controller_, "keep alive timed out");
  }
  subsystem_.run_timers();
}

std::size_t DriveQueue::reap(std::span<nvme::Completion> completions) {
  if (is_admin()) {
    const std::lock_guard lock(subsystem_.mutex());
    run_timers();
  }
  // An observer's queue too, since the timers that it runs make work for the model.
  if (Pacer* pacer = subsystem_.pacer()) pacer->advance();
  details_.clear();
  const std::size_t reaped = inbox_->take(completions, *subsystem_.options().clock, details_);
  for (std::size_t index = 0; index < reaped; ++index) {
    address(completions[index]);
    if (const auto nsid = details_[index].failed_in) log_deferred_error(completions[index], *nsid);
  }
  if (reaped != 0 && !deferred_.empty()) conclude_deferred(completions.first(reaped));
  return reaped;
}

Time DriveQueue::next_deadline() const {
  if (is_paced() && !deferred_.empty() && ended() == nullptr) {
    return std::min(inbox_->next_due(), pacer_->next_event());
  }
  if (!is_admin() || ended() != nullptr) return inbox_->next_due();
  const std::lock_guard lock(subsystem_.mutex());
  return std::min(
      {inbox_->next_due(), controller_->keep_alive_deadline(), subsystem_.next_timer()});
}

void DriveQueue::complete(Request& request, const Outcome& outcome) {
  if (identity_ && ++head_ == identity_->entries) head_ = 0;
  request.completion = {.result = outcome.result, .id = request.command.id};
  request.deferred = false;
  address(request.completion);

  if (outcome.ok()) {
    // This is how Connect agrees to do without flow control (Base 2.0 §6.3).
    if (!identity_->flow_control && is_connect(request.command))
      request.completion.sq_head = 0xffff;
    if (outcome.wait != Wait::none) defer(request, outcome.wait);
    return;
  }
  request.completion.set_status(outcome.status);
  if (retry_may_help(request.command, outcome)) {
    request.completion.status_field &= ~nvme::Completion::do_not_retry;
  }
  // Base 2.0 §6.3: a failed Connect is never logged.
  if (controller_ && !is_connect(request.command)) {
    log_error(request.completion, outcome, namespace_at_fault(request.command, outcome));
  }
}

void DriveQueue::defer(Request& request, Wait wait) {
  if (wait == Wait::event) {
    request.deferred = true;
    return;
  }
  Syncer::Order order = order_for(request, wait);
  if (order.wait != Wait::none && wait != Wait::posted) {
    request.deferred = true;
    subsystem_.syncer().add(std::move(order));
  } else if (is_admin() && inbox_->next_due() != never) {
    request.deferred = true;
    inbox_->post(request.completion);
  }
}

Syncer::Order DriveQueue::order_for(const Request& request, Wait wait) const {
  const nvme::NamespaceId nsid = is_io() ? request.command.nsid : nvme::all_namespaces;
  const auto media = subsystem_.media(nsid);
  const bool has_no_disk =
      std::ranges::all_of(media, [](const Media* each) { return each->store().is_volatile(); });
  return {media, has_no_disk ? Wait::none : wait, inbox_, request.completion,
          nsid == nvme::all_namespaces ? 1 : nsid};
}

void DriveQueue::address(nvme::Completion& completion) const {
  if (!identity_) return;
  completion.sq_id = identity_->id;
  completion.sq_head = identity_->flow_control ? static_cast<std::uint16_t>(head_) : 0;
}

void DriveQueue::log_error(nvme::Completion& completion, const Outcome& outcome,
                           nvme::NamespaceId nsid) {
  if (identity_->discovery || observer_) return;
  completion.status_field |= nvme::Completion::more;
  const bool of_transport = outcome.status == Status::transient_transport_error;
  controller_->log_error(
      {.error_count = subsystem_.count_error(nsid, outcome.status),
       .sq_id = completion.sq_id,
       .command_id = completion.id,
       .status_field = completion.status_field,
       .parameter_location = outcome.field,
       .lba = outcome.lba,
       .nsid = nsid,
       .transport_type = of_transport ? nvme::DiscoveryLogEntry::transport_tcp : std::uint8_t{0}});
}

void DriveQueue::log_deferred_error(nvme::Completion& completion, nvme::NamespaceId nsid) {
  Outcome outcome{completion.status()};
  if (const auto found = deferred_.find(completion.id); is_io() && found != deferred_.end()) {
    const CommandRecord& record = found->second;
    outcome.lba = record.command.is(nvme::IoOpcode::zone_append) ? record.result
                                                                 : record.operands.lba.value_or(0);
  }
  log_error(completion, outcome, nsid);
}

}  // namespace furrow::drive
