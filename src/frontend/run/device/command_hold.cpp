#include "frontend/run/device/command_hold.hpp"

#include <algorithm>

namespace furrow::run {

CommandHold::BlockedThread::BlockedThread(CommandHold& hold, pid_t thread)
    : hold_(hold), thread_(thread) {
  ++hold_.blocked_;
  hold_.running_.erase(thread_);
}

CommandHold::BlockedThread::~BlockedThread() {
  --hold_.blocked_;
  hold_.note_running(thread_);
}

void CommandHold::note_running(pid_t thread) {
  if (on_) running_.insert(thread);
}

Time CommandHold::deadline() const {
  if (all_are_blocked()) return last_command_;
  return last_command_ + (blocked_ != 0 ? shortest_wait : wait_);
}

bool CommandHold::ends(Time now) {
  if (!all_are_blocked() && now < deadline()) {
    if (blocked_ == 0) held_while_none_blocked_ = true;
    return false;
  }
  if (blocked_ == 0) {
    wait_ = std::max(wait_ / 4, shortest_wait);
  } else if (held_while_none_blocked_) {
    wait_ = longest_wait;
  }
  held_while_none_blocked_ = false;
  // Those that did not come have ended or have other work, and are not waited for again.
  running_.clear();
  return true;
}

}  // namespace furrow::run
