#include "web/responder.hpp"

#include <arpa/inet.h>
#include <httplib.h>

#include <optional>
#include <utility>

#include "base/endpoint.hpp"
#include "base/error.hpp"
#include "base/text.hpp"
#include "web/http_limits.hpp"

namespace furrow::web {
namespace {

static_assert(HttpLimits::line_bytes <= CPPHTTPLIB_REQUEST_URI_MAX_LENGTH);
static_assert(HttpLimits::line_bytes <= CPPHTTPLIB_HEADER_MAX_LENGTH);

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

/// The library parses and formats. Its own sockets and threads would bound neither a request's
/// size nor its time.
class Responder::Engine : public httplib::Server {
 public:
  Engine(HostRule rule, Responder::Handler handler)
      : rule_(std::move(rule)), handler_(std::move(handler)) {
    set_default_headers(safety_headers());
    set_pre_routing_handler([this](const httplib::Request& request, httplib::Response& response) {
      // The request is the library's own variable, and this is the only way to turn off ranges
      // and compression, which would cost far more than the answer.
      auto& plain = const_cast<httplib::Request&>(request);
      plain.ranges.clear();
      plain.headers.erase("Accept-Encoding");

      const Reply reply = refusal_ ? *refusal_ : answer(request);
      response.status = static_cast<int>(reply.status);
      response.set_header("Accept-Ranges", "none");
      response.set_content(reply.body, std::string(reply.type));
      return HandlerResponse::Handled;
    });
  }

  std::string respond(std::string_view head, std::optional<Reply> refusal) {
    refusal_ = std::move(refusal);
    // The library reads the stream from its start, and appends to it.
    httplib::detail::BufferStream stream;
    stream.write(head.data(), head.size());
    bool closed = false;
    process_request(stream, true, closed, nullptr);
    return stream.get_buffer().substr(head.size());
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
  Responder::Handler handler_;
  std::optional<Reply> refusal_;
};

Responder::Responder(std::string_view host, bool loopback, Handler handler)
    : engine_(std::make_unique<Engine>(HostRule{lowercase(host), loopback}, std::move(handler))) {}

Responder::~Responder() = default;

std::string Responder::respond(std::string_view head) { return engine_->respond(head, {}); }

std::string Responder::refuse(Reply reply) {
  return engine_->respond("GET / HTTP/1.1\r\n\r\n", std::move(reply));
}

}  // namespace furrow::web
