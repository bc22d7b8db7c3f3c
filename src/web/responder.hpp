#pragma once

#include <functional>
#include <memory>
#include <string>
#include <string_view>

#include "base/pinned.hpp"
#include "web/reply.hpp"

namespace furrow::web {

/// HTTP without the socket: a request's bytes in, a response's out. It answers GET and HEAD, if
/// the Host header names this server. One thread at a time may use it.
class Responder : Pinned {
 public:
  /// Gets the path decoded. An exception becomes status 503.
  using Handler = std::function<Reply(std::string_view path)>;

  /// `host` is the server's name as the user gave it.
  Responder(std::string_view host, bool loopback, Handler handler);
  ~Responder();

  /// `head` is the request line and the headers.
  std::string respond(std::string_view head);
  /// The response to a request that is not to be parsed.
  std::string refuse(Reply reply);

 private:
  class Engine;

  std::unique_ptr<Engine> engine_;
};

}  // namespace furrow::web
