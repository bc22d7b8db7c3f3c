#pragma once

#include <poll.h>

#include <span>

#include "base/bytes.hpp"
#include "base/clock.hpp"
#include "base/endpoint.hpp"
#include "base/unique_fd.hpp"
#include "tcp/stream_buffer.hpp"

namespace furrow::host {

/// A TCP connection that never blocks, once it is made. Failures throw Error.
class Stream {
 public:
  /// Tries each of the endpoint's addresses, for up to `timeout`.
  Stream(const Endpoint& endpoint, Duration timeout);

  tcp::StreamBuffer& input() { return input_; }
  tcp::StreamBuffer& output() { return output_; }

  /// Sends as much of the output as the socket takes. If the peer has gone, the output is
  /// dropped: receive reports that, after whatever the peer said first. `more` follows the
  /// output, and is copied to it only as far as the socket does not take it.
  void send(Bytes more = {});
  /// Adds what has arrived to the input, and returns whether that was anything.
  bool receive();
  /// What to wait for.
  pollfd interest() const;

 private:
  UniqueFd socket_;
  tcp::StreamBuffer input_{tcp::StreamBuffer::Growth::doubling};
  tcp::StreamBuffer output_{tcp::StreamBuffer::Growth::doubling};
};

/// Waits until a socket is ready, a signal comes or `patience` passes; true for the first.
bool wait_for_sockets(std::span<pollfd> sockets, Duration patience);

}  // namespace furrow::host
