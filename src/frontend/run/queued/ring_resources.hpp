#pragma once

#include <vector>

#include "frontend/run/queued/queued_file.hpp"
#include "frontend/run/queued/ring_memory.hpp"

namespace furrow::run {

/// What a program has registered with an io_uring. Its calls throw CallError.
class RingResources {
 public:
  /// As io_uring_register, for the buffers, the files and the eventfd.
  std::int64_t apply(Context& context, const Call& call);

  QueuedFile file(std::int32_t index) const;
  /// Refuses an entry whose memory is not within the buffer that it names.
  void check_buffer(std::uint16_t index, std::uint64_t address, std::uint64_t size) const;
  const std::optional<EventFd>& event_fd() const { return event_fd_; }

 private:
  void register_buffers(const ProgramMemory& memory, std::uint64_t address, std::uint32_t count);
  std::int64_t update_files(Context& context, const Call& call, std::uint32_t count);

  std::vector<iovec> buffers_;
  std::vector<QueuedFile> files_;
  std::optional<EventFd> event_fd_;
};

}  // namespace furrow::run
