#include "web/http_server.hpp"

#include <arpa/inet.h>
#include <fcntl.h>
#include <httplib.h>

#include <chrono>
#include <utility>

#include "base/error.hpp"
#include "base/text.hpp"
#include "server/listener.hpp"
#include "server/thread.hpp"

namespace furrow::web {
namespace {

/// A browser opens six connections at once.
constexpr std::size_t thread_count = 8;
/// A silent client holds a thread, and the server's exit, for no longer than this.
constexpr std::time_t patience_seconds = 2;

httplib::Headers safety_headers() {
  return {
      {"Content-Security-Policy",
       "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
       "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
       "require-trusted-types-for 'script'"},
      {"Cross-Origin-Resource-Policy", "same-origin"},
      {"X-Content-Type-Options", "nosniff"},
      {"Referrer-Policy", "no-referrer"},
      {"Cache-Control", "no-store"},
      {"Allow", "GET, HEAD"},
  };
}

bool is_numeric(const Endpoint& endpoint) {
  in6_addr ignored{};
  return ::inet_pton(endpoint.is_ipv6() ? AF_INET6 : AF_INET, endpoint.host.c_str(), &ignored) == 1;
}

/// Another site can point a name of its own at this address, and so have a browser read the drive
/// for it (DNS rebinding); the Host header gives that away. The port is free, for tunnels.
struct HostRule {
  std::string name;  ///< As the user gave it
  bool loopback = true;

  bool admits(const std::string& header) const {
    Endpoint named;
    try {
      named = Endpoint::parse(lowercase(header), {});
    } catch (const UsageError&) {
      return false;
    }
    if (named.host == "localhost" || named.host == name) return true;
    // Beyond loopback, forwarding may put any address in front of the server.
    return is_numeric(named) &&
           (!loopback || named.host == "::1" || named.host.starts_with("127."));
  }
};

}  // namespace

class HttpServer::Engine : public httplib::Server {
 public:
  /// The library's own binding would share a port that is in use, and names no cause of failure.
  Engine(const UniqueFd& socket, HostRule rule, HttpServer::Handler handler)
      : rule_(std::move(rule)), handler_(std::move(handler)) {
    svr_sock_ = ::fcntl(socket.get(), F_DUPFD_CLOEXEC, 0);
    if (svr_sock_ < 0 || ::fcntl(svr_sock_, F_SETFL, 0) != 0) throw_errno("cannot serve HTTP");
    new_task_queue = [] { return new httplib::ThreadPool(thread_count); };
    // The library polls a connection that is kept alive, and would take an unread body for the
    // next request.
    set_keep_alive_max_count(1);
    set_keep_alive_timeout(patience_seconds);
    set_read_timeout(patience_seconds);
    set_write_timeout(patience_seconds);
    set_default_headers(safety_headers());
    set_pre_routing_handler([this](const httplib::Request& request, httplib::Response& response) {
      // The request is the library's own variable, and this is the only way to turn off ranges
      // and compression, which would cost far more than the answer.
      auto& plain = const_cast<httplib::Request&>(request);
      plain.ranges.clear();
      plain.headers.erase("Accept-Encoding");

      const Reply reply = answer(request);
      response.status = static_cast<int>(reply.status);
      response.set_header("Accept-Ranges", "none");
      response.set_content(reply.body, std::string(reply.type));
      return HandlerResponse::Handled;
    });
  }

 private:
  Reply answer(const httplib::Request& request) const {
    if (request.get_header_value_count("Host") != 1 ||
        !rule_.admits(request.get_header_value("Host"))) {
      return Reply::failure(HttpStatus::forbidden,
                            "the Host header does not name this server; use its address, or give "
                            "the name to furrow serve --http");
    }
    if (request.method != "GET" && request.method != "HEAD") {
      return Reply::failure(HttpStatus::method_not_allowed, "this server is read-only; use GET");
    }
    try {
      return handler_(request.path);
    } catch (const std::exception& error) {
      return Reply::failure(HttpStatus::unavailable, error.what());
    }
  }

  HostRule rule_;
  HttpServer::Handler handler_;
};

HttpServer::HttpServer(const Endpoint& endpoint, Handler handler) {
  const UniqueFd socket = server::listen_on(endpoint, "--http");
  address_ = SocketAddress::local(socket.get());
  engine_ = std::make_unique<Engine>(
      socket, HostRule{lowercase(endpoint.host), address_.is_loopback()}, std::move(handler));
  thread_ = server::start_thread("furrow-http", [this] { engine_->listen_after_bind(); });
  // Until it runs, it would miss being stopped.
  while (!engine_->is_running()) std::this_thread::sleep_for(std::chrono::microseconds(100));
}

HttpServer::~HttpServer() {
  engine_->stop();
  thread_.join();
}

}  // namespace furrow::web
