#include "tcp/stream_buffer.hpp"

#include <cstring>
#include <utility>

namespace furrow::tcp {

void StreamBuffer::make_room(std::size_t size) {
  const Bytes kept = pending();
  const std::size_t wanted = (kept.size() + size) * (growth_ == Growth::doubling ? 2 : 1);
  if (wanted <= memory_.size()) {
    std::memmove(memory_.data(), kept.data(), kept.size());
  } else {
    TransferBuffer larger(round_up(wanted, 4 * kib));
    copy_bytes(kept, {larger.data(), larger.size()});
    memory_ = std::move(larger);
  }
  begin_ = 0;
  end_ = kept.size();
}

}  // namespace furrow::tcp
