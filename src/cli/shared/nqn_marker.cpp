#include "cli/shared/nqn_marker.hpp"

#include <fmt/core.h>
#include <sys/socket.h>
#include <sys/un.h>

#include <cerrno>
#include <span>
#include <string>

#include "base/crc.hpp"
#include "base/text.hpp"

namespace furrow::cli {
namespace {

/// Each server keeps a name of its own, so that it is still found once the first has gone.
constexpr int names_per_nqn = 16;

}  // namespace

NqnMarker::NqnMarker(std::string_view nqn) {
  // An NQN can be longer than a socket's name.
  const std::uint32_t digest = crc32c(std::as_bytes(std::span(nqn)));
  for (int index = 0; index < names_per_nqn; ++index) {
    sockaddr_un address{.sun_family = AF_UNIX};
    const std::string name = fmt::format("furrow-nqn-{:08x}-{}", digest, index);
    set_field(std::span(address.sun_path).subspan(1), name, '\0');
    UniqueFd socket(::socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0));
    if (::bind(socket.get(), reinterpret_cast<const sockaddr*>(&address), sizeof(address)) != 0) {
      found_another_ = found_another_ || errno == EADDRINUSE;
    } else if (!socket_) {
      socket_ = std::move(socket);
    }
  }
}

}  // namespace furrow::cli
