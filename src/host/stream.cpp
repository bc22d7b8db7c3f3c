#include "host/stream.hpp"

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/socket.h>

#include <cerrno>

#include "base/error.hpp"

namespace furrow::host {
namespace {

constexpr std::size_t receive_bytes = 256 * kib;

/// Returns an errno, or 0.
int connect_socket(int socket, const SocketAddress& address, Duration timeout) {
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

MutableBytes ByteQueue::room(std::size_t size) {
  if (storage_.size() - end_ < size) {
    if (begin_ != 0) std::memmove(storage_.data(), storage_.data() + begin_, end_ - begin_);
    end_ -= std::exchange(begin_, 0);
    // Twice the need, so that each byte is moved a bounded number of times.
    storage_.resize(std::max(storage_.size(), 2 * (end_ + size)));
  }
  return MutableBytes(storage_).subspan(end_);
}

void ByteQueue::consume(std::size_t size) {
  begin_ += size;
  if (empty()) begin_ = end_ = 0;
}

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

void Stream::send() {
  if (output_.empty()) return;
  const Bytes bytes = output_.bytes();
  const ssize_t sent = ::send(socket_.get(), bytes.data(), bytes.size(), MSG_NOSIGNAL);
  if (sent >= 0) {
    output_.consume(sent);
  } else if (errno == EPIPE || errno == ECONNRESET) {
    output_.consume(bytes.size());
  } else if (errno != EAGAIN && errno != EINTR) {
    throw_errno("cannot send");
  }
}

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
