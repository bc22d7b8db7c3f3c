#include "web/http_server.hpp"

#include <sys/socket.h>

#include <algorithm>
#include <cerrno>
#include <ranges>
#include <utility>
#include <vector>

#include "base/socket.hpp"
#include "base/thread.hpp"

namespace furrow::web {
namespace {

using namespace std::chrono_literals;
using SteadyClock = std::chrono::steady_clock;

/// Through a shortage of descriptors the listening socket stays readable, and watching would spin.
constexpr auto shortage_pause = 100ms;

}  // namespace

// The library's own binding would share a port that is in use, and names no cause of failure.
HttpServer::HttpServer(const Endpoint& endpoint, Responder::Handler handler,
                       const HttpLimits& limits)
    : limits_(limits),
      socket_(listen_on(endpoint, "--http")),
      address_(SocketAddress::local(socket_.get())),
      responder_(endpoint.host, address_.is_loopback(), std::move(handler)),
      thread_(start_thread("furrow-http", [this] { run(); })) {}

HttpServer::~HttpServer() {
  stopping_ = true;
  waker_.wake();
  thread_.join();
}

void HttpServer::run() {
  while (!stopping_) {
    try {
      poll();
    } catch (const std::bad_alloc&) {
      connections_.clear();  // The drive matters more than its page
    }
  }
}

void HttpServer::poll() {
  const RealTime now = SteadyClock::now();
  const bool accepting = now >= accept_from_;
  RealTime until = accepting ? now + 1h : accept_from_;
  std::vector<pollfd> watched;
  for (const HttpConnection& connection : connections_) {
    watched.push_back(connection.interest());
    until = std::min(until, connection.deadline());
  }
  watched.push_back({.fd = waker_.fd(), .events = POLLIN});
  watched.push_back({.fd = accepting ? socket_.get() : -1, .events = POLLIN});
  const auto timeout = std::chrono::ceil<std::chrono::milliseconds>(std::max(until, now) - now);
  ::poll(watched.data(), watched.size(), static_cast<int>(timeout.count()));

  auto polled = watched.begin();
  for (HttpConnection& connection : connections_) {
    if (stopping_) return;
    if ((polled++)->revents == 0 && SteadyClock::now() < connection.deadline()) continue;
    connection.serve();
    limit_unsent_bytes();
  }
  connections_.remove_if([](const HttpConnection& each) { return each.is_over(); });
  if (watched.back().revents != 0) accept();
}

void HttpServer::accept() {
  UniqueFd socket(::accept4(socket_.get(), nullptr, nullptr, SOCK_NONBLOCK | SOCK_CLOEXEC));
  if (!socket) {
    if (errno != EAGAIN && errno != ECONNABORTED)
      accept_from_ = SteadyClock::now() + shortage_pause;
    return;
  }
  if (connections_.size() >= limits_.connections) {
    const auto idle = std::ranges::find_if(connections_, &HttpConnection::has_responded);
    connections_.erase(idle != connections_.end() ? idle : connections_.begin());
  }
  connections_.emplace_back(std::move(socket), responder_, limits_.request_time);
}

void HttpServer::limit_unsent_bytes() {
  std::size_t newer = 0;
  for (auto& each : connections_ | std::views::reverse) {
    const std::size_t bytes = each.held_bytes();
    if (bytes != 0 && newer != 0 && newer + bytes > limits_.unsent_bytes) each.drop();
    newer += each.held_bytes();
  }
}

}  // namespace furrow::web
