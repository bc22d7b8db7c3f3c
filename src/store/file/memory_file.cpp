#include <array>
#include <atomic>
#include <vector>

#include "store/file/file.hpp"
#include "store/file/page_allocator.hpp"

namespace furrow::store {
namespace {

/// Finds its pages through a tree, as a processor does, so that they can lie side by side in memory
/// however far apart they are in the file. A page that is absent reads as zeros.
class MemoryFile final : public File {
 public:
  std::string name() const override { return "the image in memory"; }
  bool is_volatile() const override { return true; }
  std::uint64_t size() const override { return size_; }

  std::error_code resize(std::uint64_t size) override {
    if (size > bytes_under(levels)) return make_error_code(std::errc::not_enough_memory);
    const std::uint64_t before = size_.exchange(size);
    return size < before ? punch({size, before - size}) : std::error_code{};
  }

  std::error_code read(std::uint64_t offset, MutableBytes bytes) const override {
    while (!bytes.empty()) {
      std::size_t done = copy_bytes(find_stretch(offset, bytes.size()), bytes);
      if (done == 0) {
        done = within_page(offset, bytes.size());
        zero_bytes(bytes.first(done));
      }
      offset += done;
      bytes = bytes.subspan(done);
    }
    return {};
  }

  std::error_code writev(std::uint64_t offset, std::span<const Bytes> pieces) override {
    for (Bytes piece : pieces) {
      while (!piece.empty()) {
        std::size_t done = copy_bytes(piece, find_stretch(offset, piece.size()));
        if (done == 0) {
          done = within_page(offset, piece.size());
          if (!add_page(offset, piece.first(done))) {
            return make_error_code(std::errc::not_enough_memory);
          }
        }
        offset += done;
        piece = piece.subspan(done);
      }
    }
    return {};
  }

  Bytes view(Range range) const override {
    const Bytes found = find_stretch(range.offset, range.size);
    return found.size() == range.size ? found : Bytes{};
  }

  Range next_data(std::uint64_t offset) const override {
    return {offset, std::max(size(), offset) - offset};
  }

  std::error_code punch(Range range) override {
    std::vector<std::byte*> freed;
    punch_under(root_, levels, range, freed);
    allocator_.release(freed);
    return {};
  }

  std::error_code sync() override { return {}; }
  std::error_code sync_range(Range /*range*/) override { return {}; }

 private:
  static constexpr std::uint64_t page_bytes = PageAllocator::page_bytes;
  static constexpr unsigned levels = 4;
  static constexpr unsigned bits_per_level = 9;

  /// At level 0 it leads to a page of the file. Above, it leads to a Table, and does so for good.
  using Link = std::atomic<std::byte*>;
  using Table = std::array<Link, 1U << bits_per_level>;
  static_assert(sizeof(Table) <= page_bytes);

  static constexpr std::uint64_t bytes_under(unsigned level) {
    return page_bytes << (level * bits_per_level);
  }
  static std::size_t within_page(std::uint64_t offset, std::size_t size) {
    return std::min<std::size_t>(size, page_bytes - offset % page_bytes);
  }
  /// The link to `offset`, in the table that a link of `level` leads to.
  static Link& link_in(std::byte* table, unsigned level, std::uint64_t offset) {
    return (*reinterpret_cast<Table*>(table))[offset % bytes_under(level) / bytes_under(level - 1)];
  }

  std::byte* find_page(std::uint64_t offset) const {
    std::byte* page = root_.load();
#pragma GCC unroll 4
    for (unsigned level = levels; level != 0 && page != nullptr; --level) {
      page = link_in(page, level, offset).load();
    }
    return page;
  }

  /// What lies in a row in memory from `offset` on, up to `size` bytes. Empty if its page is
  /// absent.
  MutableBytes find_stretch(std::uint64_t offset, std::size_t size) const {
    std::byte* const page = find_page(offset);
    if (page == nullptr) return {};
    std::byte* const start = page + offset % page_bytes;
    std::size_t found = page_bytes - offset % page_bytes;
    while (found < size && find_page(offset + found) == start + found) found += page_bytes;
    return {start, std::min(found, size)};
  }

  /// What `link` leads to, which is a new page from `fill` if there was none. Null without memory.
  template <typename Fill>
  std::byte* follow_or_add(Link& link, Fill fill) {
    std::byte* found = link.load();
    if (found != nullptr) return found;
    std::byte* page = allocator_.allocate();
    if (page == nullptr) return nullptr;
    fill(page);
    if (link.compare_exchange_strong(found, page)) return page;
    allocator_.release({&page, 1});
    return found;
  }

  /// Writes within a page that was absent, and that another thread may be adding too. False without
  /// memory.
  bool add_page(std::uint64_t offset, Bytes part) {
    Link* link = &root_;
    for (unsigned level = levels; level != 0; --level) {
      std::byte* const table = follow_or_add(*link, [](std::byte* page) { new (page) Table(); });
      if (table == nullptr) return false;
      link = &link_in(table, level, offset);
    }
    const std::byte* filled = nullptr;
    std::byte* const page = follow_or_add(*link, [&](std::byte* added) {
      if (part.size() != page_bytes) zero_bytes({added, page_bytes});
      copy_bytes(part, {added + offset % page_bytes, part.size()});
      filled = added;
    });
    if (page != nullptr && page != filled) {
      copy_bytes(part, {page + offset % page_bytes, part.size()});
    }
    return page != nullptr;
  }

  /// `range` lies under the link.
  static void punch_under(Link& link, unsigned level, Range range, std::vector<std::byte*>& freed) {
    std::byte* const page = link.load();
    if (page == nullptr) return;
    if (level != 0) {
      const std::uint64_t step = bytes_under(level - 1);
      while (range.size != 0) {
        const Range part = range.first(step - range.offset % step);
        punch_under(link_in(page, level, part.offset), level - 1, part, freed);
        range = range.after(part.size);
      }
    } else if (range.size == page_bytes) {
      freed.push_back(link.exchange(nullptr));
    } else {
      zero_bytes({page + range.offset % page_bytes, range.size});
    }
  }

  PageAllocator allocator_;
  Link root_ = nullptr;
  std::atomic<std::uint64_t> size_ = 0;
};

}  // namespace

std::unique_ptr<File> make_memory_file() { return std::make_unique<MemoryFile>(); }

}  // namespace furrow::store
