#include "frontend/tcp/close_barrier.hpp"

#include <algorithm>
#include <utility>

namespace furrow::server {

CloseBarrier::Member::Member(CloseBarrier& barrier, std::uint16_t controller,
                             std::function<void()> wake)
    : barrier_(barrier), wake_(std::move(wake)) {
  const std::scoped_lock lock(barrier_.mutex_);
  entry_ = barrier_.members_.emplace(controller, this);
}

CloseBarrier::Member::~Member() {
  set_owing(false);
  const std::scoped_lock lock(barrier_.mutex_);
  if (waiting_) --barrier_.waiting_;
  barrier_.members_.erase(entry_);
}

void CloseBarrier::Member::set_owing(bool owing) {
  if (owing == owing_.load()) return;
  owing_ = owing;
  if (!owing && barrier_.waiting_ != 0) wake_waiting();
}

bool CloseBarrier::Member::may_close() {
  const std::scoped_lock lock(barrier_.mutex_);
  // Counted before it looks: whoever stops owing after the look then sees the count.
  if (!std::exchange(waiting_, true)) ++barrier_.waiting_;
  const auto [first, end] = barrier_.members_.equal_range(entry_->first);
  if (std::any_of(first, end, [](const auto& each) { return each.second->owing_.load(); })) {
    return false;
  }
  waiting_ = false;
  --barrier_.waiting_;
  return true;
}

void CloseBarrier::Member::wake_waiting() {
  const std::scoped_lock lock(barrier_.mutex_);
  for (auto [each, end] = barrier_.members_.equal_range(entry_->first); each != end; ++each) {
    if (each->second->waiting_) each->second->wake_();
  }
}

}  // namespace furrow::server
