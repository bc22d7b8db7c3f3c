#include "tcp/stream_buffer.hpp"

#include <cstring>
#include <utility>

namespace furrow::tcp {

void StreamBuffer::make_room(std::size_t size) {
  const Bytes kept = pending();
  if (kept.size() + size <= memory_.size()) {
    std::memmove(memory_.data(), kept.data(), kept.size());
  } else {
    TransferBuffer larger(round_up(kept.size() + size, 4 * kib));
    copy_bytes(kept, {larger.data(), larger.size()});
    memory_ = std::move(larger);
  }
  begin_ = 0;
  end_ = kept.size();
}

}  // namespace furrow::tcp
