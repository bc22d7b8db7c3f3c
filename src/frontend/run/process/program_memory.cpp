#include "frontend/run/process/program_memory.hpp"

#include <fcntl.h>
#include <fmt/core.h>

#include <climits>

namespace furrow::run {
namespace {

/// A read that stays within one cannot fail in part.
constexpr std::size_t least_page_bytes = 4096;

iovec stretch(std::uint64_t address, std::size_t size) {
  return {reinterpret_cast<void*>(address), size};  // NOLINT(performance-no-int-to-ptr)
}

std::uint64_t address_of(const iovec& segment) {
  return reinterpret_cast<std::uint64_t>(segment.iov_base);
}

}  // namespace

void Segments::add(std::uint64_t address, std::uint64_t size) {
  constexpr std::uint64_t user_addresses = std::uint64_t{1} << 56;
  require(size <= user_addresses && address <= user_addresses - size, EFAULT);
  size = std::min(size, most_bytes - size_);
  if (size != 0) list_.push_back(stretch(address, size));
  size_ += size;
}

Segments Segments::slice(std::size_t first, std::size_t size) const {
  Segments part;
  for (const iovec& segment : list_) {
    const std::size_t skipped = std::min(first, segment.iov_len);
    first -= skipped;
    part.add(address_of(segment) + skipped, std::min(segment.iov_len - skipped, size - part.size_));
  }
  return part;
}

AddressSpace::AddressSpace(pid_t process, pid_t thread)
    : process_(process),
      memory_(::open(fmt::format("/proc/{}/mem", thread).c_str(), O_RDONLY | O_CLOEXEC)) {
  require(static_cast<bool>(memory_), errno);
}

// The file is at its end once the memory has gone. Until then, address 0 is an error.
bool AddressSpace::exists() const {
  char byte = 0;
  return ::pread(memory_.get(), &byte, 1, 0) != 0;
}

void ProgramMemory::require_same_program() const {
  require(space_ ? space_->exists() : listener_->is_waiting(call_id_), ESRCH);
}

void ProgramMemory::read(std::span<const iovec> from, MutableBytes to) const {
  if (to.empty()) return;
  const iovec local{to.data(), to.size()};
  require(::process_vm_readv(id_, &local, 1, from.data(), from.size(), 0) == std::ssize(to),
          EFAULT);
  require_same_program();
}

void ProgramMemory::write(std::span<const iovec> to, Bytes from) const {
  if (from.empty()) return;
  require_same_program();
  const iovec local{const_cast<std::byte*>(from.data()), from.size()};
  require(::process_vm_writev(id_, &local, 1, to.data(), to.size(), 0) == std::ssize(from), EFAULT);
}

void ProgramMemory::read(std::uint64_t address, MutableBytes to) const {
  read(std::array{stretch(address, to.size())}, to);
}

void ProgramMemory::write(std::uint64_t address, Bytes from) const {
  write(std::array{stretch(address, from.size())}, from);
}

Segments ProgramMemory::load_segments(std::uint64_t address, std::uint64_t count) const {
  require(count <= Segments::most_segments, EINVAL);
  const std::vector<iovec> list = load_array<iovec>(address, count);
  for (const iovec& segment : list) require(segment.iov_len <= SSIZE_MAX, EINVAL);
  Segments segments;
  for (const iovec& segment : list) segments.add(address_of(segment), segment.iov_len);
  return segments;
}

std::optional<std::string> ProgramMemory::load_path(std::uint64_t address) const {
  errno = 0;
  std::string path;
  std::array<char, 256> piece;
  while (path.size() < PATH_MAX) {
    const std::uint64_t at = address + path.size();
    const iovec remote =
        stretch(at, std::min(piece.size(), least_page_bytes - at % least_page_bytes));
    const iovec local{piece.data(), remote.iov_len};
    if (::process_vm_readv(id_, &local, 1, &remote, 1, 0) <= 0) break;
    const std::size_t length = ::strnlen(piece.data(), local.iov_len);
    path.append(piece.data(), length);
    if (length < local.iov_len) return path.size() < PATH_MAX ? std::optional(path) : std::nullopt;
  }
  return std::nullopt;
}

}  // namespace furrow::run
