#include "frontend/tcp/connection.hpp"

#include <fmt/core.h>
#include <linux/sockios.h>
#include <sys/ioctl.h>
#include <sys/socket.h>

#include <array>
#include <cerrno>
#include <system_error>
#include <utility>

namespace furrow::server {
namespace {

constexpr unsigned batches_per_turn = 4;
constexpr unsigned ticks_before_trim = std::chrono::seconds(2) / tick_interval;
/// How long the host of a session that has ended gets to read the last of it and close.
constexpr unsigned ticks_to_close = std::chrono::seconds(2) / tick_interval;
/// How long gathered commands wait for another, and for one that is known to be on its way.
constexpr Duration gather_wait = std::chrono::microseconds(200);
constexpr Duration gather_wait_in_transfer = std::chrono::milliseconds(50);

bool should_retry() { return errno == EAGAIN || errno == EINTR; }

double seconds(Duration duration) { return std::chrono::duration<double>(duration).count(); }

Endpoint advertised_address(int socket, const Endpoint& advertise) {
  Endpoint address = SocketAddress::local(socket).endpoint();
  if (!advertise.host.empty()) address.host = advertise.host;
  if (advertise.port != 0) address.port = advertise.port;
  return address;
}

}  // namespace

Connection::Connection(UniqueFd socket, const Context& context, const FdWaker& waker, Time now)
    : socket_(std::move(socket)),
      limits_(&context.options.limits),
      close_barrier_(context.close_barrier),
      wake_([this, &waker] {
        if (!woken_.exchange(true)) waker.wake();
      }),
      session_(context.subsystem->open_queue(
                   {.wake = wake_,
                    .address = advertised_address(socket_.get(), context.options.advertise),
                    .credentials = context.options.credentials}),
               *context.log, SocketAddress::peer(socket_.get()).endpoint().text()),
      accepted_(now),
      last_progress_(now) {}

Connection::Awaits Connection::awaits() const {
  if (dropped_) return Awaits::nothing_ever;
  if (!session_.output().empty()) return Awaits::output_room;
  return can_execute() ? Awaits::next_turn : Awaits::input;
}

void Connection::serve(Time now) {
  heard_ = false;
  if (awaits() == Awaits::input) receive(now);
  send(now);
  unsigned batch = 0;
  for (; batch < batches_per_turn && can_execute(); ++batch) {
    if (member_) member_->set_owing(true);
    session_.execute();
    if (!member_ && session_.connected()) {
      member_.emplace(*close_barrier_, session_.controller(), wake_);
    }
    send(now);
  }
  if (can_release()) release_if_quiet(batch != 0, now);
  deadline_ = session_.next_deadline();
}

void Connection::release_if_quiet(bool has_grown, Time now) {
  const RealTime real_now = std::chrono::steady_clock::now();
  if (has_grown || heard_) {
    release_time_ = real_now + (session_.waits_on_host() ? gather_wait_in_transfer : gather_wait);
  }
  if (real_now < release_time_) return;
  if (member_) member_->set_owing(true);
  session_.release();
  send(now);
}

void Connection::reap(Time now) {
  woken_.exchange(false);
  session_.reap();
  send(now);
  deadline_ = session_.next_deadline();
}

void Connection::receive(Time now) {
  if (!admitting_ || session_.ended()) {
    discard_input();
    return;
  }
  const MutableBytes room = session_.input_room();
  const ssize_t size = ::recv(socket(), room.data(), room.size(), 0);
  if (!check_received(size)) return;
  session_.received(static_cast<std::size_t>(size));
  last_progress_ = now;
  idle_ticks_ = 0;
  heard_ = true;
}

// Closing a socket with unread input resets it, which can cost the host what was last sent.
void Connection::discard_input() {
  std::array<std::byte, 16 * kib> unwanted{};
  check_received(::recv(socket(), unwanted.data(), unwanted.size(), 0));
}

bool Connection::check_received(ssize_t size) {
  if (size == 0) drop(LogLevel::info, "the host closed the connection");
  if (size < 0) drop_on_error();
  return size > 0;
}

void Connection::send(Time now) {
  if (dropped_) return;
  if (const Bytes output = session_.output(); !output.empty()) {
    const ssize_t size = ::send(socket(), output.data(), output.size(), MSG_NOSIGNAL);
    if (size < 0) {
      drop_on_error();
      return;
    }
    session_.sent(static_cast<std::size_t>(size));
    last_progress_ = now;
  }
  if (member_) member_->set_owing(session_.owes_host());
  finish_if_ended();
}

void Connection::finish_if_ended() {
  if (!session_.ended() || !session_.output().empty() || sent_fin_) return;
  if (session_.ended_by_drive() && member_ && !member_->may_close()) return;
  ::shutdown(socket(), SHUT_WR);
  sent_fin_ = true;
}

Duration Connection::handshake_time(Time now) const {
  if (!limits_->real_handshake) return now - accepted_;
  return std::chrono::steady_clock::now() - really_accepted_;
}

void Connection::tick(Time now) {
  if (session_.ended()) {
    // The time that it waits for other connections is not its host's.
    const bool hosts_turn = sent_fin_ || !session_.output().empty();
    if (hosts_turn && ++closing_ticks_ > ticks_to_close) dropped_ = true;
  } else if (!session_.connected() && handshake_time(now) >= limits_->handshake) {
    drop(LogLevel::warning,
         fmt::format("no {} within {:g} s", session_.awaits_authentication() ? "proof" : "Connect",
                     seconds(limits_->handshake)));
  } else if (session_.waits_on_host() && now - last_progress_ >= limits_->stall) {
    drop(LogLevel::warning,
         fmt::format("the host {} for {:g} s",
                     session_.output().empty() ? "left a transfer unfinished" : "read nothing",
                     seconds(limits_->stall)));
  } else if (++idle_ticks_ % ticks_before_trim == 0) {
    // Again and again, since a buffer that is still in use is not given back.
    session_.trim();
  }
}

bool Connection::is_drained() const {
  if (session_.owes_host()) return false;
  int unsent = 0;
  return ::ioctl(socket(), SIOCOUTQNSD, &unsent) != 0 || unsent == 0;
}

void Connection::drop(LogLevel level, std::string_view reason) {
  session_.end(level, reason);
  dropped_ = true;
}

void Connection::drop_on_error() {
  if (!should_retry()) drop(LogLevel::info, std::generic_category().message(errno));
}

}  // namespace furrow::server
