#pragma once

#include <poll.h>

#include <span>

#include "base/bytes.hpp"
#include "base/clock.hpp"
#include "base/endpoint.hpp"
#include "base/unique_fd.hpp"

namespace furrow::host {

/// Bytes in, bytes out. It grows to the most that it has had to hold, and then allocates no more.
class ByteQueue {
 public:
  Bytes bytes() const { return Bytes(storage_).subspan(begin_, end_ - begin_); }
  bool empty() const { return begin_ == end_; }
  /// At least `size` bytes after the last. It makes earlier spans stale.
  MutableBytes room(std::size_t size);
  void commit(std::size_t size) { end_ += size; }
  void consume(std::size_t size);

 private:
  Buffer storage_;
  std::size_t begin_ = 0;
  std::size_t end_ = 0;
};

/// A TCP connection that never blocks, once it is made. Failures throw Error.
class Stream {
 public:
  /// Tries each of the endpoint's addresses, for up to `timeout`.
  Stream(const Endpoint& endpoint, Duration timeout);

  ByteQueue& input() { return input_; }
  ByteQueue& output() { return output_; }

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
  ByteQueue input_;
  ByteQueue output_;
};

/// Waits until a socket is ready, a signal comes or `patience` passes; true for the first.
bool wait_for_sockets(std::span<pollfd> sockets, Duration patience);

}  // namespace furrow::host
