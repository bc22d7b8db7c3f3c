#include "base/endpoint.hpp"

#include <fmt/core.h>
#include <netdb.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <cstring>
#include <memory>

#include "base/error.hpp"
#include "base/text.hpp"

namespace furrow {

Endpoint Endpoint::parse(std::string_view text, const Endpoint& defaults) {
  const auto refuse = [text](std::string_view why) {
    return UsageError(fmt::format("'{}' is not an address like 127.0.0.1:{} or [::1]:{}: {}",
                                  escape(text), 4420, 4420, why));
  };
  std::string_view host = text;
  std::string_view rest;
  if (text.starts_with('[')) {
    const std::size_t close = text.find(']');
    if (close == std::string_view::npos) throw refuse("the bracket is not closed");
    host = text.substr(1, close - 1);
    rest = text.substr(close + 1);
  } else if (std::ranges::count(text, ':') == 1) {
    host = text.substr(0, text.find(':'));
    rest = text.substr(host.size());
  }

  Endpoint endpoint = defaults;
  if (!host.empty()) endpoint.host = host;
  if (!rest.empty()) {
    const char* end = rest.data() + rest.size();
    const auto [stop, error] = std::from_chars(rest.data() + 1, end, endpoint.port);
    if (rest.front() != ':' || error != std::errc{} || stop != end) {
      throw refuse("the port must be a number up to 65535");
    }
  }
  if (endpoint.host.empty()) throw refuse("it names no host");
  return endpoint;
}

std::string Endpoint::text() const {
  return is_ipv6() ? fmt::format("[{}]:{}", host, port) : fmt::format("{}:{}", host, port);
}

Endpoint SocketAddress::endpoint() const {
  std::array<char, NI_MAXHOST> host{};
  std::array<char, NI_MAXSERV> port{};
  if (::getnameinfo(get(), size, host.data(), host.size(), port.data(), port.size(),
                    NI_NUMERICHOST | NI_NUMERICSERV) != 0) {
    return {"unknown", 0};
  }
  std::string_view name = host.data();
  constexpr std::string_view mapped = "::ffff:";
  if (name.starts_with(mapped) && name.find('.') != std::string_view::npos) {
    name.remove_prefix(mapped.size());
  }
  return {std::string(name), static_cast<std::uint16_t>(std::stoul(port.data()))};
}

bool SocketAddress::is_loopback() const {
  const std::string host = endpoint().host;
  return host == "::1" || host.starts_with("127.");
}

SocketAddress SocketAddress::local(int socket) {
  SocketAddress address;
  ::getsockname(socket, address.get(), &address.size);
  return address;
}

SocketAddress SocketAddress::peer(int socket) {
  SocketAddress address;
  ::getpeername(socket, address.get(), &address.size);
  return address;
}

std::vector<SocketAddress> resolve(const Endpoint& endpoint) {
  addrinfo hints{};
  hints.ai_socktype = SOCK_STREAM;
  addrinfo* found = nullptr;
  const int error =
      ::getaddrinfo(endpoint.host.c_str(), std::to_string(endpoint.port).c_str(), &hints, &found);
  if (error != 0) {
    throw Error(fmt::format("cannot resolve {}: {}", escape(endpoint.host), ::gai_strerror(error)));
  }
  const std::unique_ptr<addrinfo, void (*)(addrinfo*)> owner(found, ::freeaddrinfo);
  std::vector<SocketAddress> addresses;
  for (const addrinfo* entry = found; entry != nullptr; entry = entry->ai_next) {
    SocketAddress& address = addresses.emplace_back();
    address.size = entry->ai_addrlen;
    std::memcpy(&address.storage, entry->ai_addr, entry->ai_addrlen);
  }
  return addresses;
}

}  // namespace furrow
