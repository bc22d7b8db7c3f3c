#include "drive/mailbox.hpp"

namespace furrow::drive {

void Mailbox::post(const nvme::Completion& completion, Time due) {
  const std::lock_guard lock(mutex_);
  letters_.push({due, posted_++, completion});
  if (due >= next_due()) return;
  next_due_ = due;
  if (wake_) wake_();
}

std::size_t Mailbox::take(std::span<nvme::Completion> completions, const Clock& clock,
                          std::vector<Time>* dues) {
  if (next_due() == never) return 0;
  const Time now = clock.now();
  const std::lock_guard lock(mutex_);
  std::size_t taken = 0;
  for (; taken < completions.size() && !letters_.empty() && letters_.top().due <= now; ++taken) {
    completions[taken] = letters_.top().completion;
    if (dues != nullptr) dues->push_back(letters_.top().due);
    letters_.pop();
  }
  next_due_ = letters_.empty() ? never : letters_.top().due;
  return taken;
}

void Mailbox::wake() {
  const std::lock_guard lock(mutex_);
  if (wake_) wake_();
}

void Mailbox::end(const char* reason) {
  const char* none = nullptr;
  if (ended_.compare_exchange_strong(none, reason)) wake();
}

void Mailbox::detach() {
  const std::lock_guard lock(mutex_);
  wake_ = nullptr;
}

}  // namespace furrow::drive
