// A DriveQueue whose host must authenticate. Until it has, the queue belongs to no controller: it
// has no identity, and nothing that other queues share knows of it.

#include "drive/queues/drive_queue.hpp"
#include "nvme/authentication.hpp"

namespace furrow::drive {

void DriveQueue::submit_with_authentication(std::span<Request> requests) {
  const auto is_ordinary = [](const Request& each) { return !is_authentication(each.command); };
  while (!requests.empty()) {
    std::size_t count = 1;
    if (authentication_ == nullptr) {
      submit_admin(requests.front());
    } else if (identity_ && !authentication_->has_failed() && is_ordinary(requests.front())) {
      count = std::ranges::find_if_not(requests, is_ordinary) - requests.begin();
      submit_admitted(requests.first(count));
    } else {
      complete_authentication(requests.front(), authenticate(requests.front()));
    }
    requests = requests.subspan(count);
  }
}

Outcome DriveQueue::await_authentication(const Request& request, fabrics::QueueRequest asked,
                                         LockedSubsystem& locked) {
  // Base 2.0 §6.3
  if (asked.host.host_nqn == subsystem_.options().nqn) return {nvme::Status::connect_invalid_host};
  if (const Outcome outcome = fabrics::check_queue(locked, asked); !outcome.ok()) return outcome;
  if (asked.queue == 0) asked.host.id = locked.next_controller_id();
  const std::uint16_t controller = asked.queue == 0 ? asked.host.id : asked.controller;
  authentication_ = std::make_unique<fabrics::Authentication>(
      options_.credentials, subsystem_.options().nqn, request.command, std::move(asked));
  return {.result = controller | nvme::connect_needs_authentication};
}

Outcome DriveQueue::authenticate(const Request& request) {
  using nvme::Status;
  if (ended() != nullptr) return {Status::queue_deleted};
  if (!is_authentication(request.command)) {
    if (identity_) return {Status::operation_denied};
    return {is_connect(request.command) ? Status::command_sequence_error
                                        : Status::authentication_required};
  }
  if (const Outcome outcome = screen(request); !outcome.ok()) return outcome;
  const Outcome outcome = authentication_->execute(request, subsystem_.now());
  if (const char* reason = authentication_->reason_to_end()) {
    disconnect(reason);
  } else if (!identity_ && authentication_->has_succeeded()) {
    return admit();
  }
  return outcome;
}

Outcome DriveQueue::admit() {
  LockedSubsystem locked(subsystem_);
  const Outcome outcome = attach(authentication_->asked(), locked);
  if (!outcome.ok()) {
    inbox_->end("its controller or queue was no longer to be had");
    return {nvme::Status::operation_denied};
  }
  if (observer_.traces()) {
    CommandRecord record =
        CommandObserver::record_admin(authentication_->connect(), outcome, subsystem_.now());
    observer_.conclude(record);
  }
  return {};
}

void DriveQueue::disconnect(const char* reason) {
  if (!identity_) return inbox_->end(reason);
  LockedSubsystem locked(subsystem_);
  if (is_admin()) return locked.end_controller(*controller_, reason);
  if (ended() != nullptr) return;
  controller_->io_queues().erase(identity_->id);
  inbox_->end(reason);
}

// Unlike `complete`, this needs no identity and logs no error.
void DriveQueue::complete_authentication(Request& request, const Outcome& outcome) {
  const fabrics::QueueRequest& asked = authentication_->asked();
  if (++head_ == asked.entries) head_ = 0;
  const bool agrees_to_no_flow_control = outcome.ok() && is_connect(request.command);
  const std::uint32_t no_head = agrees_to_no_flow_control ? 0xffff : 0;
  request.completion = {.result = outcome.result,
                        .sq_head = static_cast<std::uint16_t>(asked.flow_control ? head_ : no_head),
                        .sq_id = asked.queue,
                        .id = request.command.id};
  request.completion.set_status(outcome.status);
  request.deferred = false;
}

}  // namespace furrow::drive
