#include "drive/queues/drive_queue.hpp"

#include "drive/admin/admin.hpp"
#include "drive/fabrics/connect.hpp"
#include "drive/fabrics/properties.hpp"

namespace furrow::drive {
namespace {

using nvme::Field;
using nvme::Status;

constexpr Outcome out_of_sequence{Status::command_sequence_error, Field::opcode};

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
      options_(std::move(options)),
      inbox_(std::make_shared<QueueInbox>(std::exchange(options_.wake, nullptr))),
      pacer_(options_.observer ? nullptr : subsystem.pacer()),
      observer_(subsystem, *inbox_, identity_, options_.observer),
      workspace_{subsystem.transfer_limits(), subsystem.options().keeps_data} {}

DriveQueue::~DriveQueue() {
  inbox_->detach();
  if (!identity_) return;
  observer_.abandon_all();
  LockedSubsystem locked(subsystem_);
  locked.retire_meter(observer_.meter());
  if (is_admin()) {
    locked.end_controller(*controller_, "its admin queue was disconnected");
  } else if (ended() == nullptr) {
    controller_->io_queues().erase(identity_->id);
  }
}

void DriveQueue::submit(std::span<Request> requests) {
  if (options_.credentials) return submit_with_authentication(requests);
  submit_admitted(requests);
}

void DriveQueue::submit_admitted(std::span<Request> requests) {
  for (; !requests.empty() && !is_io(); requests = requests.subspan(1))
    submit_admin(requests.front());
  if (requests.empty()) return;
  if (gathers()) subsystem_.command_order().arrange(requests, identity_->id, order_progress_);
  submit_io(requests);
}

void DriveQueue::trim() {
  workspace_.from_host = {};
  workspace_.from_media = {};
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

void DriveQueue::submit_admin(Request& request) {
  const Time arrived = observer_.traces() ? subsystem_.now() : never;
  LockedSubsystem locked(subsystem_);
  const Outcome outcome = execute_admin(request, locked);
  if (authentication_ && !identity_) return complete_authentication(request, outcome);
  complete(request, outcome);

  const Wait wait = outcome.ok() ? outcome.wait : Wait::none;
  DiskWait for_disk = disk_wait(nvme::all_namespaces, outcome);
  // What has been posted already goes first.
  request.deferred =
      wait == Wait::event || for_disk || (wait != Wait::none && inbox_->next_due() != never);
  std::optional<RecordSlot> slot;
  if (observer_.traces()) {
    CommandRecord record = CommandObserver::record_admin(request.command, outcome, arrived);
    if (request.deferred) {
      slot = observer_.keep(std::move(record));
    } else {
      observer_.conclude(record);
    }
  }
  if (!request.deferred) return;

  PendingCompletion pending(inbox_, request.completion, slot, std::move(for_disk));
  if (wait == Wait::event) {
    controller_->events().request(std::move(pending));
  } else if (pending.disk_wait()) {
    subsystem_.syncer().add(std::move(pending));
  } else {
    std::move(pending).post();
  }
}

Outcome DriveQueue::execute_admin(const Request& request, LockedSubsystem& locked) {
  if (identity_) run_timers(locked);
  if (const Outcome outcome = screen(request); !outcome.ok()) return outcome;
  if (is_connect(request.command)) return identity_ ? out_of_sequence : connect(request, locked);
  if (!identity_) return out_of_sequence;
  const admin::Job job{request.command, request.data, subsystem_, locked, *controller_};
  if (!request.command.is(nvme::AdminOpcode::fabrics)) return admin::execute(job);
  const std::uint32_t before = controller_->configuration();
  const Outcome outcome = fabrics::access_property(job);
  // Base 2.0 §6.1: a reset keeps nothing for an Authentication Receive.
  const bool was_reset = (before & ~controller_->configuration() & nvme::cc::enable) != 0;
  if (was_reset && authentication_) authentication_->drop_transaction();
  return outcome;
}

Outcome DriveQueue::connect(const Request& request, LockedSubsystem& locked) {
  fabrics::QueueRequest asked;
  const Outcome parsed = fabrics::parse_connect(request, subsystem_.options(), options_, asked);
  if (!parsed.ok()) return parsed;
  if (!options_.credentials) return attach(asked, locked);
  if (!asked.host.discovery) return await_authentication(request, std::move(asked), locked);
  // libnvme 1.3 gives Linux no secret for discovery, so `nvme discover` could never authenticate.
  end_of_discovery_ = subsystem_.now() + limits::discovery_lifetime;
  return attach(asked, locked);
}

Outcome DriveQueue::attach(const fabrics::QueueRequest& asked, LockedSubsystem& locked) {
  fabrics::Attachment attachment = fabrics::attach_queue(locked, asked, inbox_);
  if (attachment.outcome.ok()) {
    controller_ = std::move(attachment.controller);
    identity_ = std::move(attachment.identity);
    if (is_io() && !options_.observer) locked.add_meter(observer_.meter());
  }
  return attachment.outcome;
}

void DriveQueue::run_timers(LockedSubsystem& locked) {
  const Time deadline = controller_->keep_alive_deadline();
  if (deadline != never && subsystem_.now() >= deadline)
    locked.end_controller(*controller_, "keep alive timed out");
  if (end_of_discovery_ != never && subsystem_.now() >= end_of_discovery_)
    locked.end_controller(*controller_, "discovery without authentication has had its time");
  locked.run_timers();
}

void DriveQueue::submit_io(std::span<Request> requests) {
  Guard lock(inbox_->execution_lock());
  CutCountdown& countdown = subsystem_.cut_countdown();
  if (!countdown.is_armed() || options_.observer || ended() != nullptr) [[likely]] {
    return execute_batch(requests);
  }
  const CutCountdown::Share share = countdown.count(requests.size());
  if (share.before_cut != 0) execute_batch(requests.first(share.before_cut));
  // The queue ends with the cut, and these are never reaped.
  for (Request& request : requests.subspan(share.before_cut)) {
    request.completion = {.id = request.command.id};
    request.completion.set_status(Status::queue_deleted);
    request.deferred = true;
  }
  if (!share.meets_cut) return;
  execute_in_flight(requests[share.before_cut]);
  lock.unlock();
  LockedSubsystem(subsystem_).cut_power_as_armed();
}

void DriveQueue::execute_in_flight(Request& request) {
  MediaListener* const listener = subsystem_.media_listener();
  if (listener != nullptr) listener->sent({&request, 1});
  observer_.begin_batch(1);
  io::DecodedCommand command;
  io::decode(request.command, command);
  ChangeContext context = observer_.begin_command(request.command, command.kind);
  context.in_flight = true;
  const Outcome outcome = execute_io({&request, 1}, command, context).outcome;
  observer_.count(command.kind, 1, 0);
  Namespace* ns = subsystem_.find_namespace(request.command.nsid, *controller_);
  observer_.abandon(observer_.keep(observer_.record_io(request, command, outcome, context, ns)));
  turn_to(nullptr);
  if (listener != nullptr) listener->completing({&request, 1});
}

// The one loop that every other I/O command takes: decode, execute, count, complete.
void DriveQueue::execute_batch(std::span<Request> requests) {
  MediaListener* const listener = subsystem_.media_listener();
  if (listener != nullptr) listener->sent(requests);
  observer_.begin_batch(requests.size());
  prefetcher_.begin_batch(requests, [&](nvme::NamespaceId nsid) {
    // A queue that has ended is not paused for a Format, so it may not look at a namespace.
    return ended() == nullptr ? subsystem_.find_namespace(nsid, *controller_) : nullptr;
  });
  io::DecodedCommand command;
  for (std::span<Request> rest = requests; !rest.empty();) {
    prefetcher_.begin_command(requests.size() - rest.size());
    io::decode(rest[0].command, command);
    ChangeContext context = observer_.begin_command(rest[0].command, command.kind);
    auto [outcome, commands, blocks] = execute_io(rest, command, context);
    const bool moved_blocks = outcome.ok() && command.kind <= nvme::CommandKind::append;
    const std::uint64_t bytes =
        moved_blocks ? std::uint64_t{blocks} * current_->media().format().block_bytes : 0;
    observer_.count(command.kind, commands, bytes);
    complete(rest[0], outcome);
    if (!outcome.ok() || outcome.wait != Wait::none || observer_.records_all()) [[unlikely]] {
      conclude_or_defer(rest[0], command, outcome, context, bytes);
    }
    // Those merged with it have succeeded, and neither wait nor need a record.
    for (std::size_t index = 1; index < commands; ++index) {
      if (command.kind == nvme::CommandKind::append)
        outcome.result += nvme::BlockCommand::decode(rest[index - 1].command).blocks;
      complete(rest[index], outcome);
    }
    rest = rest.subspan(commands);
  }
  turn_to(nullptr);
  observer_.end_batch(requests);
  if (listener != nullptr) listener->completing(requests);
}

io::Executed DriveQueue::execute_io(std::span<const Request> batch,
                                    const io::DecodedCommand& command, ChangeContext& context) {
  const Request& request = batch[0];
  const nvme::NamespaceId nsid = request.command.nsid;
  if (const Outcome outcome = screen(request); !outcome.ok()) return {outcome};
  const io::CommandEntry* entry = io::find_command(command.opcode);
  if (entry == nullptr) {
    if (!request.command.is(nvme::AdminOpcode::fabrics))
      return {{Status::invalid_opcode, Field::opcode}};
    // Base 2.0 Figure 375. The field is the command's type.
    return {is_connect(request.command) ? out_of_sequence : invalid(Field::nsid)};
  }
  if (!controller_->accepts_io()) return {out_of_sequence};
  if (command.kind == nvme::CommandKind::flush && nsid == nvme::all_namespaces) {
    subsystem_.flush_caches(context);
    return {{.wait = Wait::sync}};
  }

  Namespace* ns = subsystem_.find_namespace(nsid, *controller_);
  if (ns == nullptr) return {no_active_namespace(nsid, subsystem_.namespaces().highest_id())};
  if (entry->zoned_only && !ns->is_zoned()) return {{Status::invalid_opcode, Field::opcode}};
  // Base 2.0 §8.21.1
  if (ns->media().sanitize_record().is_unfinished() && command.kind != nvme::CommandKind::flush)
    return {{Status::sanitize_failed}};
  if (ns != current_) turn_to(ns);

  const io::Job job{command, request.data, *ns, workspace_, traffic_, context};
  const bool writes_through = entry->changes_media && !controller_->write_cache();
  if (entry->changes_media && !writes_through && !observer_.records_all() &&
      subsystem_.media_listener() == nullptr) {
    if (const auto merged = io::write_merged(job, batch)) return *merged;
  }
  io::Executed executed{.outcome = entry->execute(job), .blocks = command.operands.blocks};
  if (writes_through) {
    ns->media().flush_cache(context);
    executed.outcome.wait = Wait::sync;
  }
  return executed;
}

// The command has had all its effects, and only its completion is left to give.
void DriveQueue::conclude_or_defer(Request& request, const io::DecodedCommand& command,
                                   const Outcome& outcome, const ChangeContext& context,
                                   std::uint64_t bytes) {
  const nvme::NamespaceId nsid = request.command.nsid;
  // A queue that has ended is not paused for a Format, so it may not look at a namespace.
  const bool lives = ended() == nullptr;
  // What the transport refused never reached the drive, and may not even have an identifier.
  const bool paced = is_paced() && lives && request.transport_status == Status::success;
  DiskWait for_disk = disk_wait(nsid, outcome);
  request.deferred = paced || for_disk;
  if (outcome.ok() && !request.deferred && !observer_.records_all()) return;

  CommandRecord record =
      observer_.record_io(request, command, outcome, context,
                          lives ? subsystem_.find_namespace(nsid, *controller_) : nullptr);
  record.bytes = bytes;
  if (!request.deferred) return observer_.conclude(record);

  const RecordSlot slot = observer_.keep(std::move(record));
  PendingCompletion pending(inbox_, request.completion, slot, std::move(for_disk));
  if (!paced) return subsystem_.syncer().add(std::move(pending));
  Namespace& owner = subsystem_.namespaces().owner(nsid);
  tasks_.clear();
  add_tasks(tasks_, owner, request, command, outcome, observer_.kept(slot).changes);
  pacer_->delay(owner.id(), tasks_, observer_.kept(slot).arrived, std::move(pending));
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

std::size_t DriveQueue::reap(std::span<nvme::Completion> completions) {
  if (is_admin()) {
    LockedSubsystem locked(subsystem_);
    run_timers(locked);
  }
  // An observer's queue too, since the timers that it runs make work for the model.
  if (Pacer* pacer = subsystem_.pacer()) pacer->advance();
  reaped_.clear();
  inbox_->take(completions.size(), *subsystem_.options().clock, reaped_);
  if (reaped_.empty()) return 0;

  const Time now = subsystem_.now();
  const Guard lock(inbox_->execution_lock());
  for (std::size_t index = 0; DeferredCompletion & deferred : reaped_) {
    address(deferred.completion);
    if (deferred.failed_in) log_deferred_error(deferred);
    observer_.conclude_deferred(deferred, now, is_paced() ? pacer_ : nullptr);
    completions[index++] = deferred.completion;
  }
  return reaped_.size();
}

std::size_t DriveQueue::take_dropped() {
  const std::vector<std::optional<RecordSlot>> dropped = inbox_->take_dropped();
  for (const std::optional<RecordSlot> slot : dropped) {
    if (slot) observer_.abandon(*slot);
  }
  return dropped.size();
}

Time DriveQueue::next_deadline() const {
  if (is_paced() && observer_.keeps_any() && ended() == nullptr) {
    return std::min(inbox_->next_due(), pacer_->next_event());
  }
  if (!is_admin() || ended() != nullptr) return inbox_->next_due();
  const LockedSubsystem locked(subsystem_);
  return std::min({inbox_->next_due(), controller_->keep_alive_deadline(), end_of_discovery_,
                   locked.next_timer()});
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

DiskWait DriveQueue::disk_wait(nvme::NamespaceId nsid, const Outcome& outcome) const {
  if (!outcome.ok() || (outcome.wait != Wait::journal && outcome.wait != Wait::sync)) return {};
  const SharedNamespaces& namespaces = subsystem_.namespaces().share(nsid);
  const bool has_no_disk = std::ranges::all_of(
      *namespaces, [](const auto& ns) { return ns->media().store().is_volatile(); });
  return has_no_disk ? DiskWait{} : DiskWait{namespaces, outcome.wait == Wait::journal};
}

void DriveQueue::address(nvme::Completion& completion) const {
  if (!identity_) return;
  completion.sq_id = identity_->id;
  completion.sq_head = identity_->flow_control ? static_cast<std::uint16_t>(head_) : 0;
}

void DriveQueue::log_error(nvme::Completion& completion, const Outcome& outcome,
                           nvme::NamespaceId nsid) {
  if (identity_->discovery || options_.observer) return;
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
       .transport_type = of_transport ? options_.transport.type : std::uint8_t{0},
       .command_specific = outcome.command_specific});
}

void DriveQueue::log_deferred_error(DeferredCompletion& deferred) {
  Outcome outcome{deferred.completion.status()};
  if (is_io() && deferred.record) {
    const CommandRecord& record = observer_.kept(*deferred.record);
    outcome.lba =
        record.kind == nvme::CommandKind::append ? record.result : record.operands.lba.value_or(0);
  }
  log_error(deferred.completion, outcome, *deferred.failed_in);
}

}  // namespace furrow::drive
