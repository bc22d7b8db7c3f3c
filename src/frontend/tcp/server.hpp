#pragma once

#include <memory>
#include <optional>
#include <string>

#include "base/endpoint.hpp"
#include "base/pinned.hpp"
#include "drive/subsystem.hpp"
#include "frontend/tcp/options.hpp"

namespace furrow::server {

/// What to say of listening at `address`, if that is beyond loopback and every host is admitted.
std::optional<std::string> exposure_warning(const SocketAddress& address,
                                            const drive::SubsystemOptions& options,
                                            bool has_secret = false);

/// Serves a subsystem and its discovery controller over NVMe/TCP, on threads of its own, which
/// leave signals to the program.
class Server : Pinned {
 public:
  /// Hosts can connect once this returns. `subsystem` outlives the server. Logs the
  /// exposure_warning, if there is one. Throws Error.
  explicit Server(drive::Subsystem& subsystem, ServerOptions options = {});
  ~Server();

  /// The address in numbers, with the port that the kernel chose if 0 was asked for.
  const Endpoint& endpoint() const;

  /// Stops admitting connections and commands, gives hosts a moment to take the completions of
  /// the commands already executed, closes every connection and joins the threads. No queue is
  /// left open. A second call does nothing.
  void stop();

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace furrow::server
