#include "base/transfer_buffer.hpp"

#include <sys/mman.h>
#include <unistd.h>

#include <new>

namespace furrow {

TransferBuffer::TransferBuffer(std::size_t size)
    : memory_(static_cast<std::byte*>(::operator new(size)), Free{size}) {}

void TransferBuffer::Free::operator()(std::byte* memory) const {
  // The pages at its ends are shared with the heap's other blocks.
  const auto page = static_cast<std::size_t>(::getpagesize());
  void* first = memory;
  std::size_t rest = size;
  if (std::align(page, page, first, rest) != nullptr) {
    ::madvise(first, rest / page * page, MADV_DONTNEED);
  }
  ::operator delete(memory);
}

}  // namespace furrow
