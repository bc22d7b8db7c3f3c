#include "frontend/tcp/close_barrier.hpp"

#include <algorithm>
#include <utility>

namespace furrow::server {

CloseBarrier::Member::Member(CloseBarrier& barrier, std::uint16_t controller,
                             std::function<void()> wake)
    : barrier_(barrier), wake_(std::move(wake)) {
  const Guard lock(barrier_.mutex_);
  entry_ = barrier_.members_.emplace(controller, Place{this});
}

CloseBarrier::Member::~Member() {
  set_owing(false);
  const Guard lock(barrier_.mutex_);
  if (entry_->second.waiting) --barrier_.waiting_;
  barrier_.members_.erase(entry_);
}

void CloseBarrier::Member::set_owing(bool owing) {
  if (owing == owing_.load()) return;
  owing_ = owing;
  if (!owing && barrier_.waiting_ != 0) wake_waiting();
}

bool CloseBarrier::Member::may_close() {
  const Guard lock(barrier_.mutex_);
  // Counted before it looks: whoever stops owing after the look then sees the count.
  if (!std::exchange(entry_->second.waiting, true)) ++barrier_.waiting_;
  const auto [first, end] = barrier_.members_.equal_range(entry_->first);
  if (std::any_of(first, end, [](const auto& each) { return each.second.member->owing_.load(); })) {
    return false;
  }
  entry_->second.waiting = false;
  --barrier_.waiting_;
  return true;
}

void CloseBarrier::Member::wake_waiting() {
  const Guard lock(barrier_.mutex_);
  for (auto [each, end] = barrier_.members_.equal_range(entry_->first); each != end; ++each) {
    if (each->second.waiting) each->second.member->wake_();
  }
}

}  // namespace furrow::server
