#include "frontend/run/async/scheduler.hpp"

#include <utility>

namespace furrow::run {

void Signal::notify_all() {
  while (!waits_.empty()) waits_.front()->end();
}

void Scheduler::run_ready() {
  if (!timers_.empty()) {
    for (const Time time = now(); !timers_.empty() && timers_.begin()->first <= time;) {
      timers_.begin()->second->end();
    }
  }
  while (!ready_.empty()) {
    const std::coroutine_handle<> task = ready_.front();
    ready_.pop_front();
    task.resume();
  }
}

Duration Scheduler::patience() const {
  if (!ready_.empty()) return {};
  return timers_.empty() ? Duration::max() : std::max(timers_.begin()->first - now(), Duration{});
}

void Wait::await_suspend(std::coroutine_handle<> task) {
  task_ = task;
  if (signal_ != nullptr) at_signal_ = signal_->waits_.insert(signal_->waits_.end(), this);
  if (deadline_ != never) at_timer_ = scheduler_.timers_.emplace(deadline_, this);
}

void Wait::end() {
  withdraw();
  scheduler_.make_ready(task_);
}

void Wait::withdraw() {
  if (at_signal_) signal_->waits_.erase(*at_signal_);
  if (at_timer_) scheduler_.timers_.erase(*at_timer_);
  at_signal_.reset();
  at_timer_.reset();
}

Semaphore::Permit::Permit(Semaphore& semaphore, std::size_t units)
    : semaphore_(semaphore), units_(units) {
  if (semaphore.queue_.empty() && units <= semaphore.free_) {
    semaphore.free_ -= units;
  } else {
    queued_ = semaphore.queue_.insert(semaphore.queue_.end(), this);
  }
}

void Semaphore::Permit::release() {
  std::list<Permit*>& queue = semaphore_.queue_;
  if (queued_) {
    queue.erase(*queued_);
    queued_.reset();
  } else {
    semaphore_.free_ += units_;
  }
  units_ = 0;

  for (; !queue.empty() && queue.front()->units_ <= semaphore_.free_; queue.pop_front()) {
    Permit& next = *queue.front();
    semaphore_.free_ -= next.units_;
    next.queued_.reset();
    if (next.task_) semaphore_.scheduler_.make_ready(next.task_);
  }
}

}  // namespace furrow::run
