#pragma once

#include <atomic>
#include <cstdint>
#include <functional>
#include <map>
#include <mutex>

#include "base/pinned.hpp"

namespace furrow::server {

/// Keeps a connection open while another of the same controller owes a completion. A host that
/// sees any of them close gives up on them all, and they may be on different threads.
class CloseBarrier : Pinned {
 public:
  /// One connection, whose thread alone calls it.
  class Member : Pinned {
   public:
    /// `wake` is called, from any thread, when `may_close` is worth asking again.
    Member(CloseBarrier& barrier, std::uint16_t controller, std::function<void()> wake);
    ~Member();

    /// Must be true before a command executes, since that command may end the others.
    void set_owing(bool owing);
    bool may_close();

   private:
    void wake_waiting();

    CloseBarrier& barrier_;
    std::function<void()> wake_;
    std::multimap<std::uint16_t, Member*>::iterator entry_;
    std::atomic<bool> owing_ = false;
    bool waiting_ = false;  // Under the barrier's mutex
  };

 private:
  std::mutex mutex_;
  std::multimap<std::uint16_t, Member*> members_;  // By controller
  std::atomic<std::uint32_t> waiting_ = 0;         // While there are none, no batch takes the mutex
};

}  // namespace furrow::server
