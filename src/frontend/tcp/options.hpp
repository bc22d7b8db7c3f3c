#pragma once

#include <chrono>
#include <cstdint>
#include <functional>
#include <string_view>

#include "base/clock.hpp"
#include "base/endpoint.hpp"

namespace furrow::server {

enum class LogLevel : std::uint8_t { debug, info, warning, error, off };

/// What a server grants its hosts. Times are on the subsystem's clock.
struct Limits {
  /// One more is closed as soon as it is accepted.
  std::uint32_t connections = 1024;
  /// From accepting a connection to a successful Connect.
  Duration handshake = std::chrono::seconds(10);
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
};

}  // namespace furrow::server
