#include <sys/mman.h>
#include <unistd.h>

#include <cerrno>

#include "store/file/file.hpp"

namespace furrow::store {
namespace {

class MemoryFile final : public File {
 public:
  ~MemoryFile() override {
    if (!memory_.empty()) munmap(memory_.data(), memory_.size());
  }

  std::string name() const override { return "the image in memory"; }
  bool is_volatile() const override { return true; }
  std::uint64_t size() const override { return memory_.size(); }

  std::error_code resize(std::uint64_t size) override {
    void* const moved = memory_.empty()
                            ? mmap(nullptr, size, PROT_READ | PROT_WRITE,
                                   MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0)
                            : mremap(memory_.data(), memory_.size(), size, MREMAP_MAYMOVE);
    if (moved == MAP_FAILED) return {errno, std::generic_category()};
    memory_ = {static_cast<std::byte*>(moved), size};
    return {};
  }

  std::error_code read(std::uint64_t offset, MutableBytes bytes) const override {
    copy_bytes(memory_.subspan(offset, bytes.size()), bytes);
    return {};
  }

  std::error_code writev(std::uint64_t offset, std::span<const Bytes> pieces) override {
    for (const Bytes piece : pieces) {
      offset += copy_bytes(piece, memory_.subspan(offset, piece.size()));
    }
    return {};
  }

  Range next_data(std::uint64_t offset) const override {
    return {offset, std::max(size(), offset) - offset};
  }

  std::error_code punch(Range range) override {
    const auto page = static_cast<std::uint64_t>(getpagesize());
    const std::uint64_t first = std::min(round_up(range.offset, page), range.end());
    const std::uint64_t last = std::max(range.end() / page * page, first);
    zero_bytes(memory_.subspan(range.offset, first - range.offset));
    zero_bytes(memory_.subspan(last, range.end() - last));
    if (first == last || madvise(memory_.data() + first, last - first, MADV_DONTNEED) == 0) {
      return {};
    }
    return {errno, std::generic_category()};
  }

  // Faulting in each page of 4 KiB costs several times what writing it does.
  void expect_long_runs(Range range) override {
    madvise(memory_.data() + range.offset, range.size, MADV_HUGEPAGE);
  }

  std::error_code sync() override { return {}; }
  std::error_code sync_range(Range /*range*/) override { return {}; }

 private:
  MutableBytes memory_;
};

}  // namespace

std::unique_ptr<File> make_memory_file() { return std::make_unique<MemoryFile>(); }

}  // namespace furrow::store
