#include "store/file/page_allocator.hpp"

#include <sys/mman.h>
#include <unistd.h>

#include <array>
#include <atomic>

namespace furrow::store {
namespace {

constexpr std::size_t slab_size = PageAllocator::slab_bytes;

/// It has no lock, which a fork could leave held. Empty places are null.
auto& spare_slabs() {
  static std::array<std::atomic<std::byte*>, PageAllocator::most_spare_bytes / slab_size> spares;
  return spares;
}

std::byte* take_spare_slab() {
  for (std::atomic<std::byte*>& place : spare_slabs()) {
    if (std::byte* const slab = place.load() != nullptr ? place.exchange(nullptr) : nullptr) {
      return slab;
    }
  }
  return nullptr;
}

bool keep_spare_slab(std::byte* slab) {
  return std::ranges::any_of(spare_slabs(), [&](std::atomic<std::byte*>& place) {
    std::byte* empty = nullptr;
    return place.load() == nullptr && place.compare_exchange_strong(empty, slab);
  });
}

std::byte* slab_of(std::byte* page) {
  return page - reinterpret_cast<std::uintptr_t>(page) % slab_size;
}

std::byte* map_slab(bool huge) {
  void* const memory = mmap(nullptr, 2 * slab_size, PROT_READ | PROT_WRITE,
                            MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  if (memory == MAP_FAILED) return nullptr;
  // The highest that is aligned adjoins the slab before it, and the kernel counts them as one map.
  auto* const start = static_cast<std::byte*>(memory);
  std::byte* const slab = slab_of(start + slab_size);
  munmap(start, slab - start);
  if (slab != start + slab_size) munmap(slab + slab_size, start + slab_size - slab);
  madvise(slab, slab_size, huge ? MADV_HUGEPAGE : MADV_NOHUGEPAGE);
  return slab;
}

/// Of bytes `first` to `end` of a slab, frees the whole pages of the system, which may be larger.
void free_memory(std::byte* slab, std::size_t first, std::size_t end) {
  const auto system_page = static_cast<std::size_t>(getpagesize());
  first = round_up(first, system_page);
  end -= end % system_page;
  if (first < end) madvise(slab + first, end - first, MADV_DONTNEED);
}

void unmap_slab(std::byte* slab) {
  // It fails if that would split a map, and the process may have no more.
  if (munmap(slab, slab_size) != 0) free_memory(slab, 0, slab_size);
}

}  // namespace

PageAllocator::~PageAllocator() {
  for (std::byte* const slab : slabs_) {
    if (released_.contains(slab) || !keep_spare_slab(slab)) unmap_slab(slab);
  }
}

std::byte* PageAllocator::allocate() {
  const Guard lock(mutex_);
  if (unused_.empty() && !released_.empty()) {
    auto& [slab, pages] = *released_.begin();
    while (!pages[next_released_]) next_released_ = (next_released_ + 1) % slab_pages;
    std::byte* const page = slab + next_released_ * page_bytes;
    if (pages.reset(next_released_).none()) released_.erase(released_.begin());
    return page;
  }
  if (unused_.empty()) {
    std::byte* slab = take_spare_slab();
    if (slab == nullptr) slab = map_slab(!slabs_.empty());
    if (slab == nullptr) return nullptr;
    slabs_.insert(slab);
    unused_ = {slab, slab_bytes};
  }
  std::byte* const page = unused_.data();
  unused_ = unused_.subspan(page_bytes);
  return page;
}

void PageAllocator::release(std::span<std::byte*> pages) {
  std::ranges::sort(pages);
  while (!pages.empty()) {
    std::byte* const slab = slab_of(pages.front());
    const std::size_t count = std::ranges::lower_bound(pages, slab + slab_bytes) - pages.begin();
    const Guard lock(mutex_);
    release_from(slab, pages.first(count));
    pages = pages.subspan(count);
  }
}

void PageAllocator::release_from(std::byte* slab, std::span<std::byte* const> pages) {
  PageSet& released = released_[slab];
  const bool was_whole = released.none();
  for (const std::byte* page : pages) released.set((page - slab) / page_bytes);
  if (released.all()) {
    released_.erase(slab);
    slabs_.erase(slab);
    unmap_slab(slab);
    return;
  }
  // Otherwise the kernel would in time fill the gaps, to make a huge page of it again.
  if (was_whole) madvise(slab, slab_bytes, MADV_NOHUGEPAGE);
  while (!pages.empty()) {
    std::size_t count = 1;
    while (count < pages.size() && pages[count] == pages[0] + count * page_bytes) ++count;
    const std::size_t first = pages[0] - slab;
    free_memory(slab, first, first + count * page_bytes);
    pages = pages.subspan(count);
  }
}

}  // namespace furrow::store
