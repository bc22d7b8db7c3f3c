#pragma once

#include <cstddef>
#include <memory>
#include <new>

#include "base/bytes.hpp"

namespace furrow::tcp {

/// Bytes on their way to or from a socket, first in and first out, in one piece. It holds no
/// memory until it is used, and never fills what it allocates, so untouched pages cost nothing.
class StreamBuffer {
 public:
  MutableBytes pending() const { return {memory_.get() + begin_, end_ - begin_}; }
  bool empty() const { return begin_ == end_; }
  std::size_t capacity() const { return capacity_; }

  /// `size` bytes to fill, after the pending ones. This alone moves those, or allocates.
  MutableBytes room(std::size_t size) {
    if (capacity_ - end_ < size) make_room(size);
    return {memory_.get() + end_, size};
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
    if (empty()) *this = {};
  }

 private:
  struct Free {
    void operator()(std::byte* memory) const { ::operator delete(memory); }
  };

  void make_room(std::size_t size);

  std::unique_ptr<std::byte, Free> memory_;
  std::size_t capacity_ = 0;
  std::size_t begin_ = 0;
  std::size_t end_ = 0;
};

}  // namespace furrow::tcp
