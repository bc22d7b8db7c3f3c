#include "frontend/run/process/interruptible_wait.hpp"

#include <algorithm>

#include "frontend/run/process/threads.hpp"

namespace furrow::run {

Task<> InterruptibleWait::until(Signal* signal, Time deadline) {
  if (next_look_ == never) next_look_ = scheduler_.now() + std::chrono::milliseconds(10);
  co_await Wait(scheduler_, signal, std::min(deadline, next_look_));
  if (scheduler_.now() < next_look_) co_return;
  next_look_ = never;
  require(call_.listener->is_waiting(call_.id), ESRCH);
  require(!Threads::has_signal(call_), EINTR);
}

Time deadline_after(Time now, const timespec& time) {
  constexpr std::int64_t most = INT32_MAX;
  if (time.tv_sec > most) return never;
  return now + std::chrono::seconds(std::max(time.tv_sec, -most)) +
         std::chrono::nanoseconds(std::clamp(time.tv_nsec, -most, most));
}

}  // namespace furrow::run
