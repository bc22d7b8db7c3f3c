#include "host/stream.hpp"

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/socket.h>

#include <array>
#include <cerrno>

#include "base/error.hpp"
#include "base/socket.hpp"
#include "host/operation.hpp"

namespace furrow::host {
namespace {

constexpr std::size_t receive_bytes = 256 * kib;

/// Returns an errno, or 0.
int connect_socket(int socket, const SocketAddress& address, Duration timeout) {
  avoid_pacing_on_loopback(socket, address);
  if (::connect(socket, address.get(), address.size) == 0) return 0;
  if (errno != EINPROGRESS) return errno;

  const WallClock clock;
  const Time deadline = clock.now() + timeout;
  pollfd interest{.fd = socket, .events = POLLOUT};
  while (!wait_for_sockets({&interest, 1}, deadline - clock.now())) {
    if (clock.now() >= deadline) return ETIMEDOUT;
  }
  int error = 0;
  socklen_t size = sizeof error;
  return ::getsockopt(socket, SOL_SOCKET, SO_ERROR, &error, &size) == 0 ? error : errno;
}

}  // namespace

Stream::Stream(const Endpoint& endpoint, Duration timeout) {
  int error = 0;
  for (const SocketAddress& address : resolve(endpoint)) {
    socket_ = UniqueFd(
        ::socket(address.storage.ss_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
    error = socket_ ? connect_socket(socket_.get(), address, timeout) : errno;
    if (error == 0) break;
  }
  if (error == ECONNREFUSED) {
    throw Error("connection refused; start `furrow serve`, or check the address");
  }
  errno = error;
  const int on = 1;
  if (error != 0 || ::setsockopt(socket_.get(), IPPROTO_TCP, TCP_NODELAY, &on, sizeof on) != 0) {
    throw_errno("cannot connect");
  }
}

void Stream::send(Bytes more) {
  if (output_.empty() && more.empty()) return;
  const Bytes queued = output_.pending();
  std::array<iovec, 2> pieces = {
      {{outgoing(queued).data(), queued.size()}, {outgoing(more).data(), more.size()}}};
  const msghdr message{.msg_iov = pieces.data(), .msg_iovlen = pieces.size()};
  const ssize_t sent = ::sendmsg(socket_.get(), &message, MSG_NOSIGNAL);
  std::size_t taken = std::max<ssize_t>(sent, 0);
  if (sent < 0 && (errno == EPIPE || errno == ECONNRESET)) {
    taken = queued.size() + more.size();
  } else if (sent < 0 && errno != EAGAIN && errno != EINTR) {
    throw_errno("cannot send");
  }
  const std::size_t of_queued = std::min(taken, queued.size());
  output_.consume(of_queued);
  output_.append(more.subspan(taken - of_queued));
}

// No more than that at once: the target would run dry while a long backlog was handed out.
bool Stream::receive() {
  const MutableBytes room = input_.room(receive_bytes);
  const ssize_t received = ::recv(socket_.get(), room.data(), room.size(), 0);
  if (received > 0) {
    input_.commit(received);
    return true;
  }
  if (received == 0 || errno == ECONNRESET) throw Error("the target closed the connection");
  if (errno != EAGAIN && errno != EINTR) throw_errno("cannot receive");
  return false;
}

pollfd Stream::interest() const {
  return {.fd = socket_.get(),
          .events = static_cast<short>(output_.empty() ? POLLIN : POLLIN | POLLOUT)};
}

bool wait_for_sockets(std::span<pollfd> sockets, Duration patience) {
  patience = std::max(patience, Duration::zero());
  const auto seconds = std::chrono::floor<std::chrono::seconds>(patience);
  const timespec timeout{.tv_sec = seconds.count(), .tv_nsec = (patience - seconds).count()};
  const int ready = ::ppoll(sockets.data(), sockets.size(), &timeout, nullptr);
  if (ready < 0 && errno != EINTR) throw_errno("cannot wait for the target");
  return ready > 0;
}

}  // namespace furrow::host
