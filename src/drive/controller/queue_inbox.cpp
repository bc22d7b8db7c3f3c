#include "drive/controller/queue_inbox.hpp"

#include <utility>

namespace furrow::drive {

void QueueInbox::post(const DeferredCompletion& deferred) {
  const Guard lock(mutex_);
  posted_.push({deferred, posts_++});
  if (deferred.due >= next_due()) return;
  next_due_ = deferred.due;
  if (wake_) wake_();
}

void QueueInbox::take(std::size_t most, const Clock& clock,
                      std::vector<DeferredCompletion>& taken) {
  if (next_due() == never) return;
  const Time now = clock.now();
  const Guard lock(mutex_);
  for (; most != 0 && !posted_.empty() && posted_.top().deferred.due <= now; --most) {
    taken.push_back(posted_.top().deferred);
    posted_.pop();
  }
  next_due_ = posted_.empty() ? never : posted_.top().deferred.due;
}

void QueueInbox::drop(std::optional<RecordSlot> record) {
  const Guard lock(mutex_);
  dropped_.push_back(record);
  has_dropped_ = true;
  if (wake_) wake_();
}

std::vector<std::optional<RecordSlot>> QueueInbox::take_dropped() {
  if (!has_dropped_) return {};
  const Guard lock(mutex_);
  has_dropped_ = false;
  return std::exchange(dropped_, {});
}

// The completion may have been reaped already, by one who then still found the sync under way.
void QueueInbox::end_sync() {
  if (--syncs_ == 0) wake();
}

bool QueueInbox::owes(const Clock& clock) const {
  if (syncs_ != 0) return true;
  const Time due = next_due();
  return due != never && due <= clock.now();
}

void QueueInbox::wake() {
  const Guard lock(mutex_);
  if (wake_) wake_();
}

void QueueInbox::end(const char* reason) {
  const char* none = nullptr;
  if (ended_.compare_exchange_strong(none, reason)) wake();
}

void QueueInbox::detach() {
  const Guard lock(mutex_);
  wake_ = nullptr;
}

}  // namespace furrow::drive
