#pragma once

#include <atomic>
#include <list>
#include <thread>

#include "base/endpoint.hpp"
#include "base/fd_waker.hpp"
#include "base/pinned.hpp"
#include "web/http_connection.hpp"

namespace furrow::web {

/// Serves HTTP from its making until it is destroyed, on one thread that waits for no one client.
class HttpServer : Pinned {
 public:
  /// `handler` is called on that thread. Throws Error.
  HttpServer(const Endpoint& endpoint, Responder::Handler handler, const HttpLimits& limits = {});
  /// Closes every connection at once.
  ~HttpServer();

  const SocketAddress& address() const { return address_; }

 private:
  using RealTime = HttpConnection::RealTime;

  void run();
  /// Sleeps until there is work, and does it.
  void poll();
  void accept();
  void limit_unsent_bytes();

  HttpLimits limits_;
  UniqueFd socket_;
  SocketAddress address_;
  Responder responder_;
  std::list<HttpConnection> connections_;  // The oldest first
  RealTime accept_from_;

  std::atomic<bool> stopping_ = false;
  FdWaker waker_;
  std::thread thread_;
};

}  // namespace furrow::web
