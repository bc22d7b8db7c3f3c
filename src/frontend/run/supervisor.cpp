#include "frontend/run/supervisor.hpp"

#include <fmt/core.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <sys/wait.h>

#include "frontend/run/calls/call_loop.hpp"
#include "frontend/run/device/refusal_report.hpp"
#include "frontend/run/process/own_children.hpp"

namespace furrow::run {
namespace {

constexpr unsigned default_controller = 99;
/// How long the program's orphans may go on before the user is told what is waited for.
constexpr Duration orphan_notice = std::chrono::seconds(2);
/// How long processes are waited for once they have been killed, and how often they are sought.
constexpr Duration killing_patience = std::chrono::seconds(10);
constexpr Duration killing_interval = std::chrono::milliseconds(5);

/// A container's own filter outranks this one, so not even an emulation can answer.
bool is_io_uring_filtered() {
  return ::syscall(SYS_io_uring_enter, -1, 0, 0, 0, nullptr, 0) < 0 && errno != EBADF &&
         ::prctl(PR_GET_SECCOMP) != 0;
}

void warn_of_real_device(Context& context) {
  const auto hides_writable = [](const Node& node) {
    return ::access(("/dev/" + node.name).c_str(), W_OK) == 0;
  };
  if (std::ranges::none_of(context.devices.nodes(), hides_writable)) return;
  context.advice.warn(
      fmt::format("the real /dev/nvme{} is hidden, but a 32-bit or non-dumpable process would "
                  "still reach it, and you may write to it",
                  context.devices.instance()));
}

Ending ending_of(const Child& child, Context& context) {
  const int status = child.status().value_or(SIGKILL);
  const bool was_stopped =
      WIFSIGNALED(status) &&
      std::ranges::count(std::array{SIGINT, SIGTERM, SIGHUP, SIGPIPE}, WTERMSIG(status)) != 0;
  if (status == 0 || was_stopped) return {status};

  const auto failed = context.devices.connection().last_failure();
  Ending ending{status, describe_last_refusal(context.devices),
                failed && failed->queue == nvme::QueueKind::io};
  const auto add = [&](std::string_view line) {
    ending.explanation += fmt::format("{}{}", ending.explanation.empty() ? "" : "\n", line);
  };
  if (!context.advice.last_refusal().empty()) {
    add(context.advice.last_refusal());
    ending.io_was_refused = true;
  }
  if (ending.explanation.empty() && is_io_uring_filtered()) {
    add("if the program needs io_uring: this container's seccomp profile denies it; use libaio, or "
        "under Docker --security-opt seccomp=unconfined");
  }
  return ending;
}

/// Turns the loop until `is_done`, or else says what came first.
Ending::Cause serve_until(CallLoop& loop, const Containment& containment, Time deadline,
                          const std::function<bool()>& is_done) {
  for (bool is_late = false; !is_done(); is_late = loop.now() >= deadline) {
    if (is_late) return Ending::Cause::timeout;
    const auto [stop, output] =
        loop.turn(deadline, {{{containment.stop_fd, POLLIN}, {containment.output_fd, POLLIN}}});
    if (stop.revents != 0) return Ending::Cause::stop;
    if (output.revents != 0 && !containment.on_output()) return Ending::Cause::output;
  }
  return Ending::Cause::own;
}

void kill_remaining(CallLoop& loop, const Child& child) {
  const Time deadline = loop.now() + killing_patience;
  while ((loop.has_callers() || !child.status()) && loop.now() < deadline) {
    child.kill_all();
    loop.turn(loop.now() + killing_interval);
  }
  if (loop.has_callers())
    loop.context().advice.warn("a process has been killed, but is stuck in the kernel");
}

}  // namespace

Supervisor::Supervisor(host::Link& link, const SupervisorOptions& options)
    : link_(link),
      kernel_io_uring_(options.kernel_io_uring),
      lasting_(std::make_unique<LastingParts>(
          options.controller ? *options.controller : Devices::free_instance(default_controller),
          options.trap_all || options.inheritance.descriptors.rlim_cur <= last_device_descriptor,
          options.warn)),
      launch_{.inheritance = options.inheritance} {
  for (const pid_t child : own_children()) launch_.strangers.insert(child);
  const rlim_t most = options.inheritance.descriptors.rlim_max;
  const rlimit raised{most, most};
  ::setrlimit(RLIMIT_NOFILE, &raised);
  ::prctl(PR_SET_TIMERSLACK, 1);  // With --timing, a late wake is a slow command.
}

Supervisor::~Supervisor() = default;

Ending Supervisor::run(Program program) {
  CallLoop loop(link_, *lasting_, kernel_io_uring_);
  warn_of_real_device(loop.context());
  const Child& child = loop.start(std::move(program), launch_, std::nullopt);
  while (!child.status()) loop.turn(never);

  Time notice = loop.now() + orphan_notice;
  while (loop.has_callers() && !child.is_told_to_leave()) {
    loop.turn(notice);
    if (!loop.has_callers() || loop.now() < notice) continue;
    loop.context().advice.warn(
        "the program has ended, but processes that it started still run; Ctrl-C ends them");
    notice = never;
  }

  for (loop.begin_draining(); !loop.is_idle();) loop.turn(never);
  return ending_of(child, loop.context());
}

Ending Supervisor::run(Program program, const Containment& containment) {
  using Cause = Ending::Cause;
  CallLoop loop(link_, *lasting_, kernel_io_uring_);
  if (!launch_.can_supervise) warn_of_real_device(loop.context());
  const Child& child = loop.start(std::move(program), launch_, containment.streams);
  const Time deadline = containment.timeout ? loop.now() + *containment.timeout : never;
  Cause cause =
      serve_until(loop, containment, deadline, [&] { return child.status().has_value(); });

  bool left_orphans = false;
  if (cause == Cause::own) {
    // Those of a program that has failed have nothing to finish.
    const Duration patience = child.status() == 0 ? containment.orphan_patience : Duration{};
    const Cause of_orphans =
        serve_until(loop, containment, loop.now() + patience, [&] { return !loop.has_callers(); });
    left_orphans = of_orphans == Cause::timeout;
    if (!left_orphans) cause = of_orphans;
  }
  kill_remaining(loop, child);

  loop.begin_draining();
  if (cause == Cause::own) serve_until(loop, containment, deadline, [&] { return loop.is_idle(); });
  // The link must not keep commands whose memory goes with the loop.
  const bool is_idle = loop.is_idle();
  if (!is_idle) link_.reconnect();

  Ending ending = cause == Cause::own && is_idle ? ending_of(child, loop.context())
                                                 : Ending{child.status().value_or(SIGKILL)};
  ending.cause = cause;
  ending.left_orphans = left_orphans;
  return ending;
}

}  // namespace furrow::run
