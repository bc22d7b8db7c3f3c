#include "drive/controller/queue_inbox.hpp"

namespace furrow::drive {

void QueueInbox::post(const nvme::Completion& completion, Time due,
                      std::optional<nvme::NamespaceId> failed_in) {
  const std::lock_guard lock(mutex_);
  letters_.push({{due, failed_in}, posted_++, completion});
  if (due >= next_due()) return;
  next_due_ = due;
  if (wake_) wake_();
}

std::size_t QueueInbox::take(std::span<nvme::Completion> completions, const Clock& clock,
                             std::vector<Details>& details) {
  if (next_due() == never) return 0;
  const Time now = clock.now();
  const std::lock_guard lock(mutex_);
  std::size_t taken = 0;
  for (; taken < completions.size() && !letters_.empty() && letters_.top().details.due <= now;
       ++taken) {
    completions[taken] = letters_.top().completion;
    details.push_back(letters_.top().details);
    letters_.pop();
  }
  next_due_ = letters_.empty() ? never : letters_.top().details.due;
  return taken;
}

void QueueInbox::drop(std::size_t commands) {
  if (commands == 0) return;
  dropped_ += commands;
  wake();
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
  const std::lock_guard lock(mutex_);
  if (wake_) wake_();
}

void QueueInbox::end(const char* reason) {
  const char* none = nullptr;
  if (ended_.compare_exchange_strong(none, reason)) wake();
}

void QueueInbox::detach() {
  const std::lock_guard lock(mutex_);
  wake_ = nullptr;
}

}  // namespace furrow::drive
