#pragma once

#include <bitset>
#include <map>
#include <set>
#include <span>

#include "base/bytes.hpp"
#include "base/mutex.hpp"

namespace furrow::store {

/// Hands out the pages of a file in memory. Any thread may call it.
///
/// Faulting in a page of 4 KiB costs several times what writing it does. So pages are cut in order
/// from slabs, each a huge page, wherever in the file they are to lie. Only the first slab is of
/// small pages, so that a file that holds little takes little.
class PageAllocator : Pinned {
 public:
  static constexpr std::size_t page_bytes = 4 * kib;
  static constexpr std::size_t slab_bytes = 2 * mib;
  /// The most that the process keeps of destroyed allocators, for later ones.
  static constexpr std::size_t most_spare_bytes = 64 * mib;

  ~PageAllocator();

  /// A page with any contents, or null if the system has no memory to give.
  std::byte* allocate();
  /// Gives their memory back to the system. Reorders `pages`.
  void release(std::span<std::byte*> pages);

 private:
  static constexpr std::size_t slab_pages = slab_bytes / page_bytes;
  using PageSet = std::bitset<slab_pages>;

  void release_from(std::byte* slab, std::span<std::byte* const> pages) REQUIRES(mutex_);

  SmallMutex mutex_;
  std::set<std::byte*> slabs_ GUARDED_BY(mutex_);
  /// What has not been handed out of the newest slab.
  MutableBytes unused_ GUARDED_BY(mutex_);
  /// The pages that have come back, of each slab that has some.
  std::map<std::byte*, PageSet> released_ GUARDED_BY(mutex_);
  /// Where the search for one of those goes on.
  std::size_t next_released_ GUARDED_BY(mutex_) = 0;
};

}  // namespace furrow::store
