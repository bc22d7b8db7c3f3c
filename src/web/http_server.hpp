#pragma once

#include <functional>
#include <memory>
#include <string_view>
#include <thread>

#include "base/endpoint.hpp"
#include "base/pinned.hpp"
#include "web/reply.hpp"

namespace furrow::web {

/// Serves GET and HEAD, from its making until it is destroyed, to requests whose Host header names
/// it. Its threads sleep between requests.
class HttpServer : Pinned {
 public:
  /// Called on several threads at once, with the path decoded. An exception becomes status 503.
  using Handler = std::function<Reply(std::string_view path)>;

  /// Throws Error.
  HttpServer(const Endpoint& endpoint, Handler handler);
  ~HttpServer();

  const SocketAddress& address() const { return address_; }

 private:
  class Engine;

  SocketAddress address_;
  std::unique_ptr<Engine> engine_;
  std::thread thread_;
};

}  // namespace furrow::web
