#pragma once

#include <ctime>

#include "frontend/run/async/scheduler.hpp"
#include "frontend/run/async/task.hpp"
#include "frontend/run/process/listener.hpp"

namespace furrow::run {

/// For a call that may wait for ever. The kernel cannot interrupt one that has been received, so
/// this looks for signals from time to time.
class InterruptibleWait {
 public:
  InterruptibleWait(Scheduler& scheduler, const Call& call) : scheduler_(scheduler), call_(call) {}

  /// May end before `signal` and `deadline`. Throws CallError if the call should end.
  Task<> until(Signal* signal, Time deadline);

 private:
  Scheduler& scheduler_;
  const Call& call_;
  Time next_look_ = never;
};

/// `time` from `now`, or `never` if that is too far to count.
Time deadline_after(Time now, const timespec& time);

}  // namespace furrow::run
