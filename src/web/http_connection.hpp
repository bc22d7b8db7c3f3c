#pragma once

#include <poll.h>

#include <chrono>
#include <cstdint>
#include <string>

#include "base/unique_fd.hpp"
#include "web/http_limits.hpp"
#include "web/responder.hpp"

namespace furrow::web {

/// One request and its response, on a non-blocking socket. It never waits for its client.
class HttpConnection {
 public:
  using RealTime = std::chrono::steady_clock::time_point;

  /// `responder` outlives it.
  HttpConnection(UniqueFd socket, Responder& responder, std::chrono::milliseconds time_limit);

  pollfd interest() const;
  RealTime deadline() const { return deadline_; }
  /// Does a bounded amount of what can be done now. Past the deadline, that is the last.
  void serve();
  /// Gives up on the client.
  void drop();

  /// The size of its response, until the socket has taken all of it.
  std::size_t held_bytes() const { return response_.size(); }
  bool has_responded() const { return state_ >= State::discarding; }
  bool is_over() const { return state_ == State::over; }

 private:
  enum class State : std::uint8_t { receiving, sending, discarding, over };

  void receive();
  /// Responds, if the lines that have come since the last call end the head or break a limit.
  void scan_head();
  void refuse(HttpStatus status, const std::string& why);
  void respond(std::string response);
  void send();
  void discard_input();

  UniqueFd socket_;
  Responder* responder_;
  std::chrono::milliseconds time_limit_;
  RealTime deadline_;
  State state_ = State::receiving;

  std::string head_;
  std::size_t line_start_ = 0;  // Of the first line that is not yet whole
  std::size_t lines_ = 0;
  std::string response_;
  std::size_t sent_ = 0;
  std::size_t discarded_ = 0;
};

}  // namespace furrow::web
