#pragma once

#include <atomic>
#include <chrono>
#include <functional>
#include <optional>

#include "base/fd_waker.hpp"
#include "base/pinned.hpp"
#include "base/unique_fd.hpp"
#include "frontend/tcp/context.hpp"
#include "frontend/tcp/session.hpp"

namespace furrow::server {

/// How often Connection::tick is called, in real time.
inline constexpr std::chrono::milliseconds tick_interval{250};

using RealTime = std::chrono::steady_clock::time_point;

/// A session on a non-blocking socket. It belongs to one thread, and never blocks it.
/// Every `now` is on the subsystem's clock.
class Connection : Pinned {
 public:
  /// What it takes for serve to get any further.
  enum class Awaits : std::uint8_t { input, output_room, next_turn, nothing_ever };

  /// `waker` is woken when is_due has become true for a reason other than the time.
  Connection(UniqueFd socket, const Context& context, const FdWaker& waker, Time now);

  int socket() const { return socket_.get(); }
  Awaits awaits() const;

  /// One turn: a bounded amount of receiving, executing and sending.
  void serve(Time now);

  /// Whether the last turn received anything.
  bool heard() const { return heard_; }

  /// When it needs a turn, even without input, to execute the commands that it has gathered.
  RealTime release_time() const { return can_release() ? release_time_ : RealTime::max(); }

  Time deadline() const { return deadline_; }
  bool is_due(Time now) const { return now >= deadline_ || woken_.load(); }
  /// Sends the completions that the drive has come to, once is_due.
  void reap(Time now);

  /// Enforces the time limits, and gives back the memory of a connection that is idle.
  void tick(Time now);

  /// Executes no more commands.
  void stop_admitting() { admitting_ = false; }
  /// The completion of every command executed has left this machine's socket.
  bool is_drained() const;
  bool waits_for_drive() const { return session_.drive_owes_completion(); }
  /// Gives up on the connection at once.
  void drop(LogLevel level, std::string_view reason);

 private:
  void receive(Time now);
  void discard_input();
  /// Acts on what recv returned, and says whether that was bytes.
  bool check_received(ssize_t size);
  void send(Time now);
  /// Tells the host that nothing more will come, once that is true of its other connections too.
  void finish_if_ended();
  Duration handshake_time(Time now) const;
  void drop_on_error();
  bool can_execute() const { return admitting_ && session_.can_execute(); }
  bool can_release() const { return admitting_ && session_.can_release(); }
  /// Executes the batch that is held, once the host has stopped adding to it.
  void release_if_quiet(bool has_grown, Time now);

  UniqueFd socket_;
  const Limits* limits_;
  CloseBarrier* close_barrier_;
  std::atomic<bool> woken_ = false;
  std::function<void()> wake_;
  std::optional<CloseBarrier::Member> member_;  // Once connected
  Session session_;  // After woken_, which its queue may set until it is destroyed

  Time accepted_;
  RealTime really_accepted_ = std::chrono::steady_clock::now();
  Time last_progress_;
  Time deadline_ = never;
  RealTime release_time_;
  unsigned idle_ticks_ = 0;
  unsigned closing_ticks_ = 0;
  bool heard_ = false;
  bool admitting_ = true;
  bool sent_fin_ = false;
  bool dropped_ = false;
};

}  // namespace furrow::server
