#include "frontend/run/supervisor.hpp"

#include <fmt/core.h>
#include <poll.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <sys/wait.h>

#include <unordered_map>

#include "frontend/run/calls/traps.hpp"
#include "frontend/run/device/refusal_report.hpp"

namespace furrow::run {
namespace {

constexpr unsigned default_controller = 99;
/// How long the program's orphans may go on before the user is told what is waited for.
constexpr Duration orphan_notice = std::chrono::seconds(2);

rlimit descriptor_limit() {
  rlimit limit{};
  ::getrlimit(RLIMIT_NOFILE, &limit);
  return limit;
}

/// A container's own filter outranks this one, so not even an emulation can answer.
bool is_io_uring_filtered() {
  return ::syscall(SYS_io_uring_enter, -1, 0, 0, 0, nullptr, 0) < 0 && errno != EBADF &&
         ::prctl(PR_GET_SECCOMP) != 0;
}

class Supervisor : Pinned {
 public:
  Supervisor(host::Link& link, const SupervisorOptions& options);

  Ending run(Program program);

 private:
  void add_traps(const std::vector<Trap>& traps);
  void serve(Child& child);
  /// Sleeps until something happens, and deals with it. The listener is given -1 when it hangs up.
  void turn(Child& child, int& listener_fd, Time deadline);
  void settle();
  void answer(const Call& call);
  Task<> answer_in_time(const Trap& trap, Call call, std::shared_ptr<OpenDevice> device);
  std::string explain_failure();

  bool trap_all_;
  std::unordered_map<int, Trap> traps_;
  std::unique_ptr<Listener> listener_;
  Context context_;
};

Supervisor::Supervisor(host::Link& link, const SupervisorOptions& options)
    : trap_all_(options.trap_all || descriptor_limit().rlim_cur <= last_device_descriptor),
      context_(
          link,
          options.controller ? *options.controller : Devices::free_instance(default_controller),
          trap_all_, options.warn) {
  for (const auto& traps : {open_traps(), path_traps(), descriptor_traps(), aio_traps()})
    add_traps(traps);
  const auto hides_writable = [](const Node& node) {
    return ::access(("/dev/" + node.name).c_str(), W_OK) == 0;
  };
  if (std::ranges::any_of(context_.devices.nodes(), hides_writable)) {
    context_.advice.warn(
        fmt::format("the real /dev/nvme{} is hidden, but a 32-bit or non-dumpable process would "
                    "still reach it, "
                    "and you may write to it",
                    context_.devices.instance()));
  }
  if (!options.kernel_io_uring) add_traps(io_uring_traps());
}

void Supervisor::add_traps(const std::vector<Trap>& traps) {
  for (const Trap& trap : traps) traps_.emplace(trap.rule.number, trap);
}

Ending Supervisor::run(Program program) {
  const Disk& disk = context_.devices.first_disk();
  const std::string numbers = fmt::format("{}n{}", context_.devices.instance(), disk.nsid());
  program.variables.push_back(disk.has_block_device() ? "FURROW_BLOCK=/dev/nvme" + numbers
                                                      : "FURROW_BLOCK");
  program.variables.push_back("FURROW_CHAR=/dev/ng" + numbers);
  std::vector<TrapRule> rules;
  rules.reserve(traps_.size());
  for (const auto& [number, trap] : traps_) rules.push_back(trap.rule);

  Child child(program, build_filter(rules, trap_all_));
  // Only now, so that the program inherits neither. With --timing, a late wake is a slow command.
  const rlimit most{descriptor_limit().rlim_max, descriptor_limit().rlim_max};
  ::setrlimit(RLIMIT_NOFILE, &most);
  ::prctl(PR_SET_TIMERSLACK, 1);

  serve(child);
  const int status = child.status().value_or(0);
  const bool was_stopped =
      WIFSIGNALED(status) &&
      std::ranges::count(std::array{SIGINT, SIGTERM, SIGHUP, SIGPIPE}, WTERMSIG(status)) != 0;
  return {status, status == 0 || was_stopped ? "" : explain_failure()};
}

void Supervisor::serve(Child& child) {
  listener_ = std::make_unique<Listener>(child.take_listener());
  int listener_fd = listener_->fd();
  while (!child.status()) turn(child, listener_fd, never);

  Time notice = context_.scheduler.now() + orphan_notice;
  while (listener_fd >= 0 && !child.is_told_to_leave()) {
    turn(child, listener_fd, notice);
    if (listener_fd < 0 || context_.scheduler.now() < notice) continue;
    context_.advice.warn(
        "the program has ended, but processes that it started still run; Ctrl-C ends them");
    notice = never;
  }

  // What was submitted or buffered still reaches the drive.
  listener_fd = -1;
  context_.descriptors.take_closes();
  for (NamespaceDevice& each : context_.devices.namespaces())
    context_.tasks.adopt(each.io.write_back());
  for (settle(); !context_.devices.connection().is_idle();) turn(child, listener_fd, never);
}

void Supervisor::turn(Child& child, int& listener_fd, Time deadline) {
  DriveConnection& connection = context_.devices.connection();
  const host::Readiness drive = connection.readiness();
  std::array<pollfd, 5> watched{{{listener_fd, POLLIN},
                                 {child.signal_fd(), POLLIN},
                                 {context_.descriptors.close_events_fd(), POLLIN},
                                 drive.descriptors[0],
                                 drive.descriptors[1]}};
  Duration patience = std::min(drive.patience, context_.scheduler.patience());
  if (deadline != never)
    patience = std::min(patience, std::max(deadline - context_.scheduler.now(), Duration{}));
  const timespec time{patience / std::chrono::seconds(1),
                      (patience % std::chrono::seconds(1)).count()};
  if (::ppoll(watched.data(), watched.size(), patience == Duration::max() ? nullptr : &time,
              nullptr) < 0 &&
      errno != EINTR) {
    throw_errno("cannot wait for the program");
  }

  const auto& [calls, signals, closes, first_link, second_link] = watched;
  if (signals.revents != 0) {
    child.handle_signals();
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
    listener_fd = -1;
  }
  settle();
}

void Supervisor::settle() {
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

void Supervisor::answer(const Call& call) {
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

Task<> Supervisor::answer_in_time(const Trap& trap, Call call, std::shared_ptr<OpenDevice> device) {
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

std::string Supervisor::explain_failure() {
  std::string text = describe_last_refusal(context_.devices);
  const auto add = [&](std::string_view line) {
    text += fmt::format("{}{}", text.empty() ? "" : "\n", line);
  };
  if (!context_.advice.last_refusal().empty()) add(context_.advice.last_refusal());
  if (text.empty() && is_io_uring_filtered()) {
    add("if the program needs io_uring: this container's seccomp profile denies it; use libaio, or "
        "under Docker --security-opt seccomp=unconfined");
  }
  return text;
}

}  // namespace

Ending supervise(host::Link& link, Program program, const SupervisorOptions& options) {
  return Supervisor(link, options).run(std::move(program));
}

}  // namespace furrow::run
