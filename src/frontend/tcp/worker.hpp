#pragma once

#include <atomic>
#include <chrono>
#include <cstdint>
#include <list>
#include <thread>
#include <vector>

#include "base/fd_waker.hpp"
#include "base/mutex.hpp"
#include "base/pinned.hpp"
#include "base/unique_fd.hpp"
#include "frontend/tcp/connection.hpp"
#include "frontend/tcp/context.hpp"

namespace furrow::server {

/// A thread that serves its share of the connections, in turns, from one epoll instance.
class Worker : Pinned {
 public:
  /// Throws Error.
  explicit Worker(const Context& context);
  /// Drains, if that has not been done, and closes the connections.
  ~Worker();

  /// Any thread may call these two.
  void adopt(UniqueFd socket);
  std::size_t connections() const { return count_.load(); }

  /// The thread executes no more commands, and exits once the completions of those it has executed
  /// are sent, or a second after the disk has done its part. The connections stay open.
  void begin_drain();
  void wait_until_drained();

 private:
  struct Slot {
    Slot(UniqueFd socket, const Context& context, const FdWaker& waker, Time now)
        : connection(std::move(socket), context, waker, now) {}

    Connection connection;
    std::uint32_t events = 0;  ///< That epoll watches for
    bool scheduled = false;    ///< It is in turns_
  };

  void run();
  void drain();
  /// Does whatever can be done now, and says whether a host or the drive had anything.
  bool poll();
  /// Gives the one busy connection, if there is one, a few more turns. Says whether it used any.
  bool attend();
  void sleep(Duration longest) const;

  void admit_arrivals();
  void schedule(Slot& slot);
  void schedule_releases();
  void serve_turns();
  void reap_due();
  void tick();
  /// Calls one of the connection's steps, and then arranges for what it awaits.
  void step(Slot& slot, void (Connection::*action)(Time));
  void watch(Slot& slot, std::uint32_t events);
  void remove_dropped();

  const Context* context_;
  const Clock* clock_;
  FdWaker waker_;
  UniqueFd epoll_;

  Mutex arrivals_mutex_;
  std::vector<UniqueFd> arrivals_ GUARDED_BY(arrivals_mutex_);
  std::atomic<std::size_t> count_ = 0;
  std::atomic<bool> draining_ = false;

  // The thread's own, until it is joined.
  std::list<Slot> slots_;
  std::vector<Slot*> turns_;
  std::vector<Slot*> current_turns_;
  Slot* sole_ = nullptr;  // The only one served in the last round of turns
  Time now_{};
  Time deadline_ = never;  // No connection's is earlier
  RealTime real_now_;
  RealTime next_tick_;
  RealTime next_release_ = RealTime::max();  // No connection's is earlier
  bool any_dropped_ = false;

  std::thread thread_;
};

}  // namespace furrow::server
