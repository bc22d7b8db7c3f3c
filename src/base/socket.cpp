#include "base/socket.hpp"

#include <fmt/core.h>
#include <netinet/in.h>
#include <netinet/tcp.h>

#include <cerrno>
#include <system_error>

#include "base/error.hpp"
#include "base/text.hpp"

namespace furrow {
namespace {

std::string way_out(int error, std::string_view flag) {
  switch (error) {
    case EADDRINUSE:
      return fmt::format(
          "stop the program that has the port, or choose another with {} (0 takes any)", flag);
    case EACCES: return fmt::format("choose a port from 1024 up with {}", flag);
    default: return fmt::format("give {} an address of this machine, such as 127.0.0.1", flag);
  }
}

}  // namespace

void set_option(const UniqueFd& socket, int level, int option, int value) {
  ::setsockopt(socket.get(), level, option, &value, sizeof value);
}

void avoid_pacing_on_loopback(int socket, const SocketAddress& address) {
  if (!address.is_loopback()) return;
  constexpr std::string_view unpaced = "reno";
  ::setsockopt(socket, IPPROTO_TCP, TCP_CONGESTION, unpaced.data(), unpaced.size());
}

UniqueFd listen_on(const Endpoint& endpoint, std::string_view flag) {
  int error = 0;
  for (const SocketAddress& address : resolve(endpoint)) {
    const int family = address.storage.ss_family;
    UniqueFd socket(::socket(family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
    if (socket) {
      // A restarted server gets its port back at once, and [::] takes IPv4 hosts too.
      set_option(socket, SOL_SOCKET, SO_REUSEADDR, 1);
      if (family == AF_INET6) set_option(socket, IPPROTO_IPV6, IPV6_V6ONLY, 0);
      if (::bind(socket.get(), address.get(), address.size) == 0 &&
          ::listen(socket.get(), SOMAXCONN) == 0) {
        return socket;
      }
    }
    error = errno;
    // Moving on to the name's other address would hide that a server is running already.
    if (error == EADDRINUSE) break;
  }
  throw Error(fmt::format("cannot listen on {}: {}; {}", escape(endpoint.text()),
                          std::generic_category().message(error), way_out(error, flag)));
}

}  // namespace furrow
