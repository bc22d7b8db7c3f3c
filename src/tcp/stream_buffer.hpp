#pragma once

#include <cstddef>
#include <cstdint>

#include "base/bytes.hpp"
#include "base/transfer_buffer.hpp"

namespace furrow::tcp {

/// Bytes on their way to or from a socket, first in and first out, in one piece. It holds no
/// memory until it is used.
class StreamBuffer {
 public:
  enum class Growth : std::uint8_t {
    tight,     ///< To what is needed, for an owner with a limit on memory
    doubling,  ///< To twice that, so that each byte is moved a bounded number of times
  };

  StreamBuffer() = default;
  explicit StreamBuffer(Growth growth) : growth_(growth) {}

  MutableBytes pending() const { return {memory_.data() + begin_, end_ - begin_}; }
  bool empty() const { return begin_ == end_; }
  std::size_t capacity() const { return memory_.size(); }

  /// `size` bytes to fill, after the pending ones. This alone moves those, or allocates.
  MutableBytes room(std::size_t size) {
    if (memory_.size() - end_ < size) make_room(size);
    return {memory_.data() + end_, size};
  }
  /// Makes the first `size` bytes of the room pending.
  void commit(std::size_t size) { end_ += size; }
  void append(Bytes bytes) { commit(copy_bytes(bytes, room(bytes.size()))); }

  /// Drops the first `size` pending bytes. They can still be read until the next call of room.
  void consume(std::size_t size) {
    begin_ += size;
    // Starting over keeps the traffic in the same cache lines.
    if (empty()) begin_ = end_ = 0;
  }

  /// Gives the memory back, if nothing is pending.
  void trim() {
    if (empty()) memory_ = {};
  }

 private:
  void make_room(std::size_t size);

  TransferBuffer memory_;
  std::size_t begin_ = 0;
  std::size_t end_ = 0;
  Growth growth_ = Growth::tight;
};

}  // namespace furrow::tcp
