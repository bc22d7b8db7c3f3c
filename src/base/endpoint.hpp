#pragma once

#include <sys/socket.h>

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

namespace furrow {

/// A host name or address, and a TCP port.
struct Endpoint {
  std::string host;
  std::uint16_t port = 0;

  /// Reads "HOST", "HOST:PORT", "[IPV6]:PORT" or ":PORT"; what is left out comes from
  /// `defaults`. Throws UsageError.
  static Endpoint parse(std::string_view text, const Endpoint& defaults);
  std::string text() const;
  bool is_ipv6() const { return host.find(':') != std::string::npos; }
};

/// An IPv4 or IPv6 address as the socket calls want it.
struct SocketAddress {
  sockaddr_storage storage{};
  socklen_t size = sizeof(sockaddr_storage);

  sockaddr* get() { return reinterpret_cast<sockaddr*>(&storage); }
  const sockaddr* get() const { return reinterpret_cast<const sockaddr*>(&storage); }
  /// In numbers. An IPv4 address mapped into IPv6 comes out as IPv4.
  Endpoint endpoint() const;
  bool is_loopback() const;

  static SocketAddress local(int socket);
  static SocketAddress peer(int socket);
};

/// At least one address. Throws Error.
std::vector<SocketAddress> resolve(const Endpoint& endpoint);

}  // namespace furrow
