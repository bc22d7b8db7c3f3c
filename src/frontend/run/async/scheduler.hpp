#pragma once

#include <coroutine>
#include <deque>
#include <list>
#include <map>
#include <optional>

#include "base/clock.hpp"

namespace furrow::run {

class Wait;

/// Something that tasks wait for. Having been woken, each looks again at what it wants.
class Signal : Pinned {
 public:
  void notify_all();

 private:
  friend class Wait;
  std::list<Wait*> waits_;
};

/// Resumes tasks whose signal or time has come.
class Scheduler : Pinned {
 public:
  Time now() const { return clock_.now(); }
  void make_ready(std::coroutine_handle<> task) { ready_.push_back(task); }
  /// Until none is left to run.
  void run_ready();
  /// How long until that has work again, unless something else happens.
  Duration patience() const;

 private:
  friend class Wait;

  WallClock clock_;
  std::deque<std::coroutine_handle<>> ready_;
  std::multimap<Time, Wait*> timers_;
};

/// To be awaited: ends at the signal, if there is one, or at the deadline.
class Wait : Pinned {
 public:
  Wait(Scheduler& scheduler, Signal* signal, Time deadline = never)
      : scheduler_(scheduler), signal_(signal), deadline_(deadline) {}
  ~Wait() { withdraw(); }

  static bool await_ready() { return false; }
  void await_suspend(std::coroutine_handle<> task);
  static void await_resume() {}

  void end();

 private:
  void withdraw();

  Scheduler& scheduler_;
  Signal* signal_;
  Time deadline_;
  std::coroutine_handle<> task_;
  std::optional<std::list<Wait*>::iterator> at_signal_;
  std::optional<std::multimap<Time, Wait*>::iterator> at_timer_;
};

/// Hands out units of something, strictly in the order in which they are asked for.
class Semaphore : Pinned {
 public:
  /// Asks when it is made, is awaited until it has the units, and gives them back when it goes.
  class Permit : Pinned {
   public:
    explicit Permit(Semaphore& semaphore, std::size_t units = 1);
    ~Permit() { release(); }
    void release();

    bool await_ready() const { return !queued_; }
    void await_suspend(std::coroutine_handle<> task) { task_ = task; }
    static void await_resume() {}

   private:
    friend class Semaphore;

    Semaphore& semaphore_;
    std::size_t units_;
    std::optional<std::list<Permit*>::iterator> queued_;
    std::coroutine_handle<> task_;
  };

  Semaphore(Scheduler& scheduler, std::size_t units) : scheduler_(scheduler), free_(units) {}

 private:
  Scheduler& scheduler_;
  std::size_t free_;
  std::list<Permit*> queue_;
};

}  // namespace furrow::run
