#pragma once

#include <poll.h>

#include <array>
#include <span>
#include <unordered_map>

#include "frontend/run/calls/traps.hpp"
#include "frontend/run/process/child.hpp"

namespace furrow::run {

/// Answers the calls of one program and its descendants. All that they can change of the devices,
/// short of the drive itself, goes with it.
class CallLoop : Pinned {
 public:
  /// Descriptors that the caller wants watched too. One of -1 is passed over.
  using Watched = std::array<pollfd, 2>;

  /// Throws Error.
  CallLoop(host::Link& link, LastingParts& lasting, bool kernel_io_uring);

  Context& context() { return context_; }
  Time now() const { return context_.scheduler.now(); }
  /// Throws as Child does.
  Child& start(Program program, LaunchSettings& settings,
               const std::optional<StandardStreams>& own_streams);

  /// Whether any process is left that could make a call.
  bool has_callers() const { return listens_; }
  /// Sleeps until something happens, and deals with it. Returns `others` with their events.
  Watched turn(Time deadline, Watched others = {{{.fd = -1}, {.fd = -1}}});
  /// Takes no more calls, and sends the drive what was submitted or buffered. Turn until is_idle.
  void begin_draining();
  bool is_idle() { return context_.devices.connection().is_idle(); }

 private:
  void add_traps(const std::vector<Trap>& traps);
  void settle();
  void answer(const Call& call);
  Task<> answer_in_time(const Trap& trap, Call call, std::shared_ptr<OpenDevice> device);

  bool trap_all_;
  std::unordered_map<int, Trap> traps_;
  std::optional<Listener> listener_;
  bool listens_ = false;
  Context context_;
  std::optional<Child> child_;
};

}  // namespace furrow::run
