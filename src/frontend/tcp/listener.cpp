#include "frontend/tcp/listener.hpp"

#include <fmt/core.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <sys/socket.h>

#include <array>
#include <cerrno>
#include <system_error>
#include <utility>

#include "base/error.hpp"
#include "base/socket.hpp"
#include "base/thread.hpp"

namespace furrow::server {
namespace {

constexpr int shortage_pause_ms = 100;

void tune(const UniqueFd& socket) {
  set_option(socket, IPPROTO_TCP, TCP_NODELAY, 1);
  avoid_pacing_on_loopback(socket.get(), SocketAddress::local(socket.get()));
  // A host that vanishes having asked for no Keep Alive timeout is found out in two minutes.
  set_option(socket, SOL_SOCKET, SO_KEEPALIVE, 1);
  set_option(socket, IPPROTO_TCP, TCP_KEEPIDLE, 60);
  set_option(socket, IPPROTO_TCP, TCP_KEEPINTVL, 10);
  set_option(socket, IPPROTO_TCP, TCP_KEEPCNT, 6);
}

}  // namespace

Listener::Listener(const Endpoint& endpoint, Log& log, std::function<void(UniqueFd)> accepted)
    : socket_(listen_on(endpoint, "--listen")),
      log_(&log),
      accepted_(std::move(accepted)),
      thread_(start_thread("furrow-accept", [this] { run(); })) {}

Listener::~Listener() {
  stop_.wake();
  thread_.join();
}

void Listener::run() {
  std::array<pollfd, 2> watched{
      {{.fd = stop_.fd(), .events = POLLIN}, {.fd = socket_.get(), .events = POLLIN}}};
  bool failing = false;
  for (;;) {
    // Through a shortage the socket stays readable, so watching it would spin.
    ::poll(watched.data(), failing ? 1 : 2, failing ? shortage_pause_ms : -1);
    if (watched[0].revents != 0) return;

    UniqueFd socket(::accept4(socket_.get(), nullptr, nullptr, SOCK_NONBLOCK | SOCK_CLOEXEC));
    const int error = errno;
    if (socket || error == EAGAIN || error == ECONNABORTED || error == EINTR) {
      failing = false;
    } else if (!std::exchange(failing, true)) {
      log_->write(LogLevel::warning,
                  fmt::format("cannot accept connections for now: {}{}",
                              std::generic_category().message(error),
                              error == EMFILE ? "; raise the limit with ulimit -n" : ""));
    }
    if (socket) {
      tune(socket);
      accepted_(std::move(socket));
    }
  }
}

}  // namespace furrow::server
