#include "frontend/run/queued/ring_resources.hpp"

#include <algorithm>

namespace furrow::run {
namespace {

constexpr std::uint32_t most_buffers = 16384;
constexpr std::uint32_t most_files = 65536;

QueuedFile registered_file(Context& context, const Call& call, int fd) {
  if (fd == -1) return QueuedFile();
  QueuedFile file(context, call, fd);
  file.require_usable();
  return file;
}

}  // namespace

std::int64_t RingResources::apply(Context& context, const Call& call) {
  const ProgramMemory memory(call);
  const auto count = static_cast<std::uint32_t>(call[3]);
  const auto require_to_unregister = [&](bool has) {
    require(call[2] == 0 && count == 0, EINVAL);
    require(has, ENXIO);
  };
  switch (call.integer(1)) {
    case IORING_REGISTER_BUFFERS: register_buffers(memory, call[2], count); return 0;
    case IORING_UNREGISTER_BUFFERS:
      require_to_unregister(!buffers_.empty());
      buffers_.clear();
      return 0;
    case IORING_REGISTER_FILES: {
      require(files_.empty(), EBUSY);
      require(count != 0, EINVAL);
      require(count <= most_files, EMFILE);
      std::vector<QueuedFile> files;
      for (const int fd : memory.load_array<int>(call[2], count))
        files.push_back(registered_file(context, call, fd));
      files_ = std::move(files);
      return 0;
    }
    case IORING_REGISTER_FILES_UPDATE: return update_files(context, call, count);
    case IORING_UNREGISTER_FILES:
      require_to_unregister(!files_.empty());
      files_.clear();
      return 0;
    case IORING_REGISTER_EVENTFD:
    case IORING_REGISTER_EVENTFD_ASYNC:
      require(count == 1, EINVAL);
      require(!event_fd_, EBUSY);
      event_fd_.emplace(context, call, memory.load<int>(call[2]));
      return 0;
    case IORING_UNREGISTER_EVENTFD:
      require_to_unregister(event_fd_.has_value());
      event_fd_.reset();
      return 0;
    default: throw CallError(EINVAL);
  }
}

void RingResources::register_buffers(const ProgramMemory& memory, std::uint64_t address,
                                     std::uint32_t count) {
  require(buffers_.empty(), EBUSY);
  require(count != 0 && count <= most_buffers, EINVAL);
  std::vector<iovec> buffers = memory.load_array<iovec>(address, count);
  for (const iovec& buffer : buffers) {
    require((buffer.iov_base == nullptr) == (buffer.iov_len == 0) && buffer.iov_len <= gib, EFAULT);
  }
  buffers_ = std::move(buffers);
}

std::int64_t RingResources::update_files(Context& context, const Call& call, std::uint32_t count) {
  const ProgramMemory memory(call);
  const auto update = memory.load<io_uring_files_update>(call[2]);
  require(!files_.empty(), ENXIO);
  require(count != 0 && update.resv == 0 && std::uint64_t{update.offset} + count <= files_.size(),
          EINVAL);
  std::size_t index = update.offset;
  for (const int fd : memory.load_array<int>(update.fds, count)) {
    if (fd != IORING_REGISTER_FILES_SKIP) files_[index] = registered_file(context, call, fd);
    ++index;
  }
  return count;
}

QueuedFile RingResources::file(std::int32_t index) const {
  return index >= 0 && index < std::ssize(files_) ? files_[index] : QueuedFile();
}

void RingResources::check_buffer(std::uint16_t index, std::uint64_t address,
                                 std::uint64_t size) const {
  require(index < buffers_.size(), EFAULT);
  const auto start = reinterpret_cast<std::uint64_t>(buffers_[index].iov_base);
  const std::size_t room = buffers_[index].iov_len;
  require(address >= start && size <= room && address - start <= room - size, EFAULT);
}

}  // namespace furrow::run
