#include "tcp/stream_buffer.hpp"

#include <cstring>
#include <utility>

namespace furrow::tcp {

void StreamBuffer::make_room(std::size_t size) {
  const Bytes kept = pending();
  if (kept.size() + size <= capacity_) {
    std::memmove(memory_.get(), kept.data(), kept.size());
  } else {
    const std::size_t capacity = round_up(kept.size() + size, 4 * kib);
    std::unique_ptr<std::byte, Free> larger(static_cast<std::byte*>(::operator new(capacity)));
    copy_bytes(kept, {larger.get(), capacity});
    memory_ = std::move(larger);
    capacity_ = capacity;
  }
  begin_ = 0;
  end_ = kept.size();
}

}  // namespace furrow::tcp
