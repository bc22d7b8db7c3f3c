#include "drive/ns/old_blocks.hpp"

#include <algorithm>

namespace furrow::drive {
namespace {

using store::BlockKind;
using store::Extent;

/// Small enough for malloc to keep in its heap, so that a new one seldom costs page faults.
constexpr std::size_t slab_bytes = 64 * kib;
constexpr unsigned region_shift = 32;

std::uint64_t place_of(Extent extent) {
  return std::uint64_t{extent.region} << region_shift | extent.first;
}

}  // namespace

template <typename Visit>
void OldBlocks::visit_within(Extent extent, Visit visit) {
  const std::uint64_t first = place_of(extent);
  const std::uint64_t end = first + extent.blocks;
  auto next = groups_.lower_bound(first - first % Group::size);
  while (next != groups_.end() && next->first < end) {
    // A copy, since the group goes with its last block.
    const auto [start, group] = *next++;
    for (std::uint32_t index = 0; index < Group::size; ++index) {
      if (group.holds(index) && start + index >= first && start + index < end) {
        visit(group.blocks[index]);
      }
    }
  }
}

std::uint32_t OldBlocks::renew(Extent extent) {
  std::uint32_t count = 0;
  visit_within(extent, [&](WriteOrder::iterator block) {
    order_.splice(order_.end(), order_, block);
    ++count;
  });
  return count;
}

void OldBlocks::lend(std::span<std::byte*> buffers) {
  while (free_buffers_.size() < buffers.size()) {
    free_buffers_of(slabs_.emplace_back(round_up(slab_bytes, contents_bytes_)));
  }
  const auto rest = free_buffers_.begin() + std::ssize(buffers);
  std::copy(free_buffers_.begin(), rest, buffers.begin());
  free_buffers_.erase(free_buffers_.begin(), rest);
  lent_buffers_ += buffers.size();
}

void OldBlocks::take_back(std::span<std::byte* const> buffers) {
  free_buffers_.insert(free_buffers_.end(), buffers.begin(), buffers.end());
  lent_buffers_ -= buffers.size();
}

void OldBlocks::free_buffers_of(Buffer& slab) {
  for (std::size_t at = 0; at < slab.size(); at += contents_bytes_) {
    free_buffers_.push_back(&slab[at]);
  }
}

void OldBlocks::keep(Extent extent, BlockKind kind, std::span<std::byte* const> buffers) {
  // The last block that is added may take it past the budget.
  if (const std::uint32_t added = extent.blocks - renew(extent); added != 0) {
    const std::uint64_t before_last = std::uint64_t{added - 1} * cost_of(kind);
    while (!order_.empty() && used_bytes_ + before_last >= budget_bytes) remove(order_.begin());
  }
  insert(extent, kind, buffers);
}

void OldBlocks::restore(const Block& block) {
  std::byte* buffer = nullptr;
  const std::span buffers(&buffer, block.kind == BlockKind::written ? 1 : 0);
  lend(buffers);
  copy_bytes(block.contents, {buffer, buffers.size() * contents_bytes_});
  insert({block.region, block.number, 1}, block.kind, buffers);
}

void OldBlocks::insert(Extent extent, BlockKind kind, std::span<std::byte* const> buffers) {
  auto group = groups_.end();
  for (std::uint32_t done = 0; done < extent.blocks; ++done) {
    const std::uint64_t place = place_of(extent) + done;
    const auto index = static_cast<std::uint32_t>(place % Group::size);
    if (done == 0 || index == 0) {
      group = groups_.try_emplace(done == 0 ? group : std::next(group), place - index);
    }
    const std::span buffer = buffers.empty() ? buffers : buffers.subspan(done, 1);
    if (group->second.holds(index)) {
      order_.splice(order_.end(), order_, group->second.blocks[index]);
      take_back(buffer);
    } else {
      add(group, index, kind, buffer.empty() ? nullptr : buffer[0]);
    }
  }
}

void OldBlocks::add(Groups::iterator group, std::uint32_t index, BlockKind kind,
                    std::byte* contents) {
  if (spare_nodes_.empty()) spare_nodes_.emplace_back();
  const auto block = spare_nodes_.begin();
  *block = {group, contents, index, kind};
  order_.splice(order_.end(), spare_nodes_, block);
  group->second.held |= 1U << index;
  group->second.blocks[index] = block;
  used_bytes_ += cost_of(kind);
  if (contents != nullptr) --lent_buffers_;
}

void OldBlocks::remove(WriteOrder::iterator block) {
  if (block->contents != nullptr) free_buffers_.push_back(block->contents);
  used_bytes_ -= cost_of(block->kind);
  Group& group = block->group->second;
  group.held &= ~(1U << block->index);
  if (group.held == 0) groups_.erase(block->group);
  spare_nodes_.splice(spare_nodes_.end(), order_, block);
}

void OldBlocks::drop(Extent extent) {
  visit_within(extent, [&](WriteOrder::iterator block) { remove(block); });
  if (!order_.empty() || lent_buffers_ != 0) return;
  spare_nodes_.clear();
  // One slab stays, for a host that flushes after every write.
  if (slabs_.size() <= 1) return;
  slabs_.resize(1);
  free_buffers_.clear();
  free_buffers_of(slabs_[0]);
}

void OldBlocks::for_each(const std::function<void(const Block&)>& visit) const {
  for (const Held& held : order_) {
    const std::uint64_t place = held.group->first + held.index;
    visit({static_cast<store::RegionIndex>(place >> region_shift),
           static_cast<std::uint32_t>(place),
           held.kind,
           {held.contents, held.contents != nullptr ? contents_bytes_ : 0}});
  }
}

}  // namespace furrow::drive
