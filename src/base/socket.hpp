#pragma once

#include <string_view>

#include "base/endpoint.hpp"
#include "base/unique_fd.hpp"

namespace furrow {

/// A non-blocking socket that listens. Throws an Error that names `flag` as the way to choose
/// another address.
UniqueFd listen_on(const Endpoint& endpoint, std::string_view flag);

/// For an option that the socket can do without.
void set_option(const UniqueFd& socket, int level, int option, int value);

/// Chooses Reno if `address` is on loopback, which has no congestion: where BBR is the default, its
/// timers only cost time.
void avoid_pacing_on_loopback(int socket, const SocketAddress& address);

}  // namespace furrow
