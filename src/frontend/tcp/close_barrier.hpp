#pragma once

#include <atomic>
#include <cstdint>
#include <functional>
#include <map>

#include "base/mutex.hpp"
#include "base/pinned.hpp"

namespace furrow::server {

/// Keeps a connection open while another of the same controller owes a completion. A host that
/// sees any of them close gives up on them all, and they may be on different threads.
class CloseBarrier : Pinned {
 public:
  class Member;

 private:
  struct Place {
    Member* member = nullptr;
    bool waiting = false;
  };
  using Places = std::multimap<std::uint16_t, Place>;  ///< By controller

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
    Places::iterator entry_ GUARDED_BY(barrier_.mutex_);
    std::atomic<bool> owing_ = false;
  };

 private:
  Mutex mutex_;
  Places members_ GUARDED_BY(mutex_);
  std::atomic<std::uint32_t> waiting_ = 0;  // While there are none, no batch takes the mutex
};

}  // namespace furrow::server
