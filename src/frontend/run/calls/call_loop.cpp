#include "frontend/run/calls/call_loop.hpp"

#include <fmt/core.h>

namespace furrow::run {

CallLoop::CallLoop(host::Link& link, LastingParts& lasting, bool kernel_io_uring)
    : trap_all_(lasting.trap_all), context_(link, lasting) {
  for (const auto& traps : {open_traps(), path_traps(), descriptor_traps(), aio_traps()})
    add_traps(traps);
  if (!kernel_io_uring) add_traps(io_uring_traps());
}

void CallLoop::add_traps(const std::vector<Trap>& traps) {
  for (const Trap& trap : traps) traps_.emplace(trap.rule.number, trap);
}

Child& CallLoop::start(Program program, LaunchSettings& settings,
                       const std::optional<StandardStreams>& own_streams) {
  const std::vector<const Node*> nodes = context_.devices.generic_nodes();
  const Disk* disk = nodes.empty() ? nullptr : &nodes.front()->device->disk;
  const std::string numbers =
      fmt::format("{}n{}", context_.devices.instance(), disk != nullptr ? disk->nsid() : 0);
  program.variables.push_back(disk != nullptr && disk->has_block_device()
                                  ? "FURROW_BLOCK=/dev/nvme" + numbers
                                  : "FURROW_BLOCK");
  program.variables.push_back(disk != nullptr ? "FURROW_CHAR=/dev/ng" + numbers : "FURROW_CHAR");
  if (settings.filter.empty()) {
    std::vector<TrapRule> rules;
    rules.reserve(traps_.size());
    for (const auto& [number, trap] : traps_) rules.push_back(trap.rule);
    settings.filter = build_filter(rules, trap_all_);
  }

  Child& child = child_.emplace(program, settings, own_streams);
  listener_.emplace(child.take_listener());
  listens_ = true;
  return child;
}

void CallLoop::begin_draining() {
  listens_ = false;
  context_.descriptors.take_closes();
  for (NamespaceDevice& each : context_.devices.namespaces())
    context_.tasks.adopt(each.io.write_back());
  settle();
}

CallLoop::Watched CallLoop::turn(Time deadline, Watched others) {
  DriveConnection& connection = context_.devices.connection();
  const host::Readiness drive = connection.readiness();
  std::array<pollfd, 7> watched{{{listens_ ? listener_->fd() : -1, POLLIN},
                                 {child_->signal_fd(), POLLIN},
                                 {context_.descriptors.close_events_fd(), POLLIN},
                                 drive.descriptors[0],
                                 drive.descriptors[1],
                                 others[0],
                                 others[1]}};
  Duration patience = std::min(drive.patience, context_.scheduler.patience());
  if (deadline != never) patience = std::min(patience, std::max(deadline - now(), Duration{}));
  const timespec time{patience / std::chrono::seconds(1),
                      (patience % std::chrono::seconds(1)).count()};
  if (::ppoll(watched.data(), watched.size(), patience == Duration::max() ? nullptr : &time,
              nullptr) < 0 &&
      errno != EINTR) {
    throw_errno("cannot wait for the program");
  }

  const auto& [calls, signals, closes, first_link, second_link, first_other, second_other] =
      watched;
  if (signals.revents != 0) {
    child_->handle_signals();
    connection.restart_timeout();
  }
  // What happened before the call is dealt with before it.
  if (closes.revents != 0) {
    context_.descriptors.take_closes();
    if (connection.release()) settle();
  }
  if (first_link.revents != 0 || second_link.revents != 0 || drive.patience != Duration::max())
    connection.exchange(true);
  if ((calls.revents & POLLIN) != 0) {
    if (const std::optional<Call> call = listener_->receive()) answer(*call);
  } else if (calls.revents != 0) {
    listens_ = false;
  }
  settle();
  return {first_other, second_other};
}

void CallLoop::settle() {
  DriveConnection& connection = context_.devices.connection();
  do {
    do {
      context_.scheduler.run_ready();
    } while (connection.exchange(false));
    context_.settled.notify_all();
    context_.scheduler.run_ready();
    // Only now is a call that is still unanswered one that waits.
  } while (connection.release_if_due());
}

void CallLoop::answer(const Call& call) {
  const Trap& trap = traps_.at(call.number);
  try {
    if (const auto* handler = std::get_if<Trap::Handler>(&trap.handler))
      return listener_->reply(call, (*handler)(context_, call));
  } catch (const CallError& error) {
    return listener_->reply(call, returning(-error.number()));
  }
  std::shared_ptr<OpenDevice> device;
  if (std::holds_alternative<Trap::DeviceHandler>(trap.handler)) {
    device = context_.descriptors.find_device(call, call.integer(trap.rule.argument));
    if (!device) return listener_->reply(call, leave_to_kernel);
  }
  context_.tasks.adopt(answer_in_time(trap, call, std::move(device)));
}

Task<> CallLoop::answer_in_time(const Trap& trap, Call call, std::shared_ptr<OpenDevice> device) {
  const CommandHold::BlockedThread blocked(context_.devices.connection().hold(), call.thread);
  Reply reply;
  try {
    Task<Reply> answering =
        device ? std::get<Trap::DeviceHandler>(trap.handler)(context_, call, device)
               : std::get<Trap::WaitingHandler>(trap.handler)(context_, call);
    reply = co_await answering;
  } catch (const CallError& error) {
    reply = returning(-error.number());
  }
  call.listener->reply(call, reply);
}

}  // namespace furrow::run
