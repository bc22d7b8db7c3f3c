#pragma once

#include <sys/types.h>

#include <unordered_set>

#include "base/clock.hpp"
#include "base/pinned.hpp"

namespace furrow::run {

/// Says how long I/O commands are kept from a drive that gathers, so that those which the program
/// has in flight together arrive together: until none of its threads is likely to add one.
class CommandHold : Pinned {
 public:
  /// Lasts while a thread is in a call that the supervisor has yet to answer.
  class BlockedThread : Pinned {
   public:
    BlockedThread(CommandHold& hold, pid_t thread);
    ~BlockedThread();

   private:
    CommandHold& hold_;
    pid_t thread_;
  };

  bool is_on() const { return on_; }
  void set_on(bool on) { on_ = on; }

  /// The thread uses the drive, and is free to send more.
  void note_running(pid_t thread);
  void note_command(Time now) { last_command_ = now; }

  /// These two are for when commands are held.
  Time deadline() const;
  /// Whether they are to go now.
  bool ends(Time now);

 private:
  /// For more commands when no thread is blocked. It is long, so that a busy machine does not
  /// change the batches, but shrinks for a program that waits unseen, as on an eventfd.
  static constexpr Duration longest_wait = std::chrono::milliseconds(50);
  /// For the other threads when one is blocked, and the least that the above shrinks to.
  static constexpr Duration shortest_wait = std::chrono::microseconds(500);

  bool all_are_blocked() const { return blocked_ != 0 && running_.empty(); }

  bool on_ = false;
  std::size_t blocked_ = 0;
  std::unordered_set<pid_t> running_;
  Time last_command_{};
  Duration wait_ = longest_wait;
  bool held_while_none_blocked_ = false;
};

}  // namespace furrow::run
