#pragma once

#include <chrono>
#include <cstddef>

#include "base/bytes.hpp"

namespace furrow::web {

/// What an HTTP server grants its clients.
struct HttpLimits {
  /// The request line or a header, with its line end. cpp-httplib takes no more.
  static constexpr std::size_t line_bytes = 8 * kib;
  static constexpr std::size_t headers = 100;
  /// The request line and the headers together.
  static constexpr std::size_t head_bytes = 64 * kib;
  /// What may follow them, to be thrown away.
  static constexpr std::size_t discarded_bytes = 1 * mib;

  /// From accepting a connection to closing it.
  std::chrono::milliseconds request_time = std::chrono::seconds(10);
  /// Past either of these, the oldest connection is closed: a slow client cannot keep others out.
  std::size_t connections = 128;
  std::size_t unsent_bytes = 64 * mib;  ///< Of all responses; one alone may be larger
};

}  // namespace furrow::web
