#pragma once

#include <chrono>
#include <cstdint>
#include <functional>
#include <memory>
#include <string>
#include <string_view>

#include "base/clock.hpp"
#include "base/endpoint.hpp"

namespace furrow::auth {
struct Credentials;
}  // namespace furrow::auth

namespace furrow::server {

enum class LogLevel : std::uint8_t { debug, info, warning, error, off };

/// What a server grants its hosts. Times are on the subsystem's clock.
struct Limits {
  /// One more is closed as soon as it is accepted.
  std::uint32_t connections = 1024;
  /// From accepting a connection to a successful Connect and, if it needs that, authentication.
  Duration handshake = std::chrono::seconds(10);
  /// Counts that in real time instead, for a clock that may stand still or jump.
  bool real_handshake = false;
  /// Without progress, while a host owes the rest of a PDU or requested data, or will not read.
  Duration stall = std::chrono::seconds(30);
};

struct ServerOptions {
  static constexpr unsigned max_threads = 256;

  Endpoint listen{"127.0.0.1", 4420};  ///< Port 0 lets the kernel choose
  unsigned threads = 0;                ///< 0 is one for each two processors, from 1 to 8
  Limits limits;
  /// How long a thread keeps polling after its last work before it sleeps.
  Duration busy_poll = std::chrono::microseconds(100);

  /// Controllers come and go at info and their I/O queues at debug; a bad host is a warning.
  LogLevel log_level = LogLevel::info;
  /// Takes the log's lines, from any thread but one at a time. Without it there is no log.
  std::function<void(LogLevel, std::string_view)> log;

  /// If set, every queue but those of discovery must authenticate.
  std::shared_ptr<const auth::Credentials> credentials;
  /// For the discovery log, in numbers. An empty host or port 0 stands for the one that was
  /// reached.
  Endpoint advertise;
};

}  // namespace furrow::server
