#pragma once

#include <functional>
#include <string_view>
#include <thread>

#include "base/endpoint.hpp"
#include "base/fd_waker.hpp"
#include "base/pinned.hpp"
#include "base/unique_fd.hpp"
#include "frontend/tcp/log.hpp"

namespace furrow::server {

/// A listening socket, and the thread that accepts from it until it is destroyed.
class Listener : Pinned {
 public:
  /// `accepted` gets each connection on that thread, non-blocking and tuned. Throws Error.
  Listener(const Endpoint& endpoint, Log& log, std::function<void(UniqueFd)> accepted);
  ~Listener();

  SocketAddress address() const { return SocketAddress::local(socket_.get()); }

 private:
  void run();

  UniqueFd socket_;
  Log* log_;
  std::function<void(UniqueFd)> accepted_;
  FdWaker stop_;
  std::thread thread_;
};

}  // namespace furrow::server
