#include "drive/ns/volatile_cache.hpp"

#include <algorithm>
#include <array>
#include <utility>

#include "image/resume_state.hpp"

namespace furrow::drive {
namespace {

using store::BlockKind;
using store::Extent;
using store::RegionIndex;
using zns::Zone;

/// Of old blocks, at a time.
constexpr std::size_t read_bytes = 64 * kib;
constexpr std::size_t most_blocks_read = read_bytes / 512;

/// In the resume state, each is followed by its blocks, and each of those by its contents.
struct SavedRegion {
  Zone::Encoded zone{};
  RegionIndex region = 0;
  std::uint32_t fresh_from = 0;
  std::uint64_t blocks = 0;
};

struct SavedBlock {
  std::uint32_t block = 0;
  /// The kind, and above it the block's place in the order of writes. That is 0 in older images.
  std::uint32_t kind_and_rank = 0;
};
constexpr unsigned kind_bits = 2;

/// Takes the first `bytes` off `rest`, or leaves nothing if there are too few.
Bytes take(Bytes& rest, std::size_t bytes) {
  const Bytes taken = rest.size() < bytes ? Bytes{} : rest.first(bytes);
  rest = rest.subspan(std::min(bytes, rest.size()));
  return taken;
}

Extent without_first(Extent extent, std::uint32_t blocks) {
  return {extent.region, extent.first + blocks, extent.blocks - blocks};
}

}  // namespace

void VolatileCache::enable(std::uint32_t zrwa_blocks) {
  const Guard blocks_lock(blocks_mutex_);
  const Guard dirty_lock(dirty_mutex_);
  zrwa_blocks_ = zrwa_blocks;
  regions_.clear();
  regions_.resize(image_.blueprint().shape.regions);
  listed_.assign(regions_.size(), false);
  dirty_list_.clear();
  old_blocks_ = OldBlocks(stored_block_bytes());
}

std::uint32_t VolatileCache::region_blocks() const {
  const store::Blueprint& blueprint = image_.blueprint();
  return static_cast<std::uint32_t>(blueprint.shape.region_bytes / blueprint.format.block_bytes);
}

std::size_t VolatileCache::stored_block_bytes() const {
  const store::BlockFormat& format = image_.blueprint().format;
  return format.block_bytes + format.metadata_bytes;
}

VolatileCache::Unflushed& VolatileCache::add_region(RegionIndex region) {
  regions_[region] = std::make_unique<Unflushed>();
  const Guard lock(dirty_mutex_);
  if (!listed_[region]) dirty_list_.push_back(region);
  listed_[region] = true;
  return *regions_[region];
}

std::size_t VolatileCache::cost_of(BlockKind kind) const {
  return OldBlocks::cost_of(kind, stored_block_bytes());
}

std::uint64_t VolatileCache::cost_of(Extent extent) const {
  std::uint64_t cost = 0;
  while (extent.blocks != 0) {
    const store::Run run = image_.first_run(extent);
    cost += std::uint64_t{run.blocks} * cost_of(run.kind);
    extent = without_first(extent, run.blocks);
  }
  return cost;
}

void VolatileCache::track(Extent extent, std::uint64_t later_cost) {
  if (!regions_[extent.region]) {
    const Zone zone = Zone::decode(image_.state(extent.region));
    // Only advice changes the blocks of such a zone, and that may as well be kept.
    if (!has_write_pointer(zone.state)) return;
    const std::uint32_t window = zone.has_zrwa() ? zrwa_blocks_ : 0;
    add_region(extent.region) = {zone, is_zoned() ? zone.write_pointer + window : region_blocks()};
  }

  const Unflushed& region = *regions_[extent.region];
  const std::uint32_t first = std::max(extent.first, region.zone.write_pointer);
  const std::uint32_t end = std::min(extent.first + extent.blocks, region.fresh_from);
  if (first >= end) return;
  extent = {extent.region, first, end - first};
  extent = without_first(extent, count_displaced(extent, later_cost));
  if (extent.first != first) {
    const Guard lock(blocks_mutex_);
    old_blocks_.drop({extent.region, first, extent.first - first});
  }

  const auto most = static_cast<std::uint32_t>(read_bytes / stored_block_bytes());
  while (extent.blocks != 0) {
    const store::Run run =
        image_.first_run({extent.region, extent.first, std::min(extent.blocks, most)});
    track_run({extent.region, extent.first, run.blocks}, run.kind);
    extent = without_first(extent, run.blocks);
  }
}

std::uint32_t VolatileCache::count_displaced(Extent extent, std::uint64_t later_cost) const {
  // A block is pushed out for certain once a whole budget, and one block more, come after it.
  const std::uint64_t enough = budget_bytes + 2 * cost_of(BlockKind::written);
  if (later_cost + std::uint64_t{extent.blocks} * cost_of(BlockKind::written) <= enough) return 0;
  std::uint64_t cost = later_cost + cost_of(extent);
  std::uint32_t displaced = 0;
  while (displaced < extent.blocks && cost > enough) {
    const store::Run run = image_.first_run(without_first(extent, displaced));
    const std::uint64_t blocks =
        std::min<std::uint64_t>(run.blocks, divide_up(cost - enough, cost_of(run.kind)));
    displaced += static_cast<std::uint32_t>(blocks);
    cost -= blocks * cost_of(run.kind);
  }
  return displaced;
}

void VolatileCache::track_run(Extent extent, BlockKind kind) {
  Guard lock(blocks_mutex_);
  if (kind != BlockKind::written) return old_blocks_.keep(extent, kind);
  if (old_blocks_.renew(extent) == extent.blocks) return;

  std::array<std::byte*, most_blocks_read> room;
  const std::span buffers = std::span(room).first(extent.blocks);
  old_blocks_.lend(buffers);
  lock.unlock();
  const bool has_read = read_into(extent, buffers);
  lock.lock();
  if (has_read) {
    old_blocks_.keep(extent, kind, buffers);
  } else {
    old_blocks_.take_back(buffers);
  }
}

bool VolatileCache::read_into(Extent extent, std::span<std::byte* const> buffers) const {
  const store::BlockFormat& format = image_.blueprint().format;
  while (!buffers.empty()) {
    // Without metadata between them, buffers in a row take one read.
    std::uint32_t blocks = 1;
    while (blocks < buffers.size() && buffers[blocks] == buffers[blocks - 1] + format.block_bytes) {
      ++blocks;
    }
    const MutableBytes data(buffers[0], std::size_t{blocks} * format.block_bytes);
    const MutableBytes metadata(buffers[0] + format.block_bytes, format.metadata_bytes);
    if (image_.read({extent.region, extent.first, blocks}, data, metadata)) return false;
    extent = without_first(extent, blocks);
    buffers = buffers.subspan(blocks);
  }
  return true;
}

void VolatileCache::after_change(RegionIndex region, const store::RegionState& state) {
  if (regions_.empty() || !regions_[region] || !is_zoned()) return;
  const Zone zone = Zone::decode(state);
  if (zone.has_zrwa()) regions_[region]->zone.set(nvme::attribute::zrwa);
  // A reset always holds, and so does what the controller does of its own accord.
  if (zone.state == nvme::ZoneState::empty || has_failed(zone.state) ||
      zone.has(nvme::attribute::finished_by_controller)) {
    write_back(region);
  }
}

void VolatileCache::write_through(Extent extent) {
  if (regions_.empty() || !regions_[extent.region]) return;
  Unflushed& region = *regions_[extent.region];
  const std::uint32_t end = extent.first + extent.blocks;
  Guard lock(blocks_mutex_);
  old_blocks_.drop(extent);
  if (!is_zoned()) return;

  const Zone now = Zone::decode(image_.state(extent.region));
  const bool zrwa = region.zone.has_zrwa();
  const std::uint32_t pointer = zrwa ? now.write_pointer : std::min(end, now.write_pointer);
  if (now.state == nvme::ZoneState::full && pointer == now.write_pointer) {
    lock.unlock();
    write_back(extent.region);
    return;
  }
  region.zone.write_pointer = std::max(region.zone.write_pointer, pointer);
  region.zone.attributes |= now.attributes & nvme::attribute::extension;
  old_blocks_.drop({extent.region, 0, region.zone.write_pointer});

  // The rest of the ZRWA stays as volatile as it was.
  const std::uint32_t fresh_from =
      std::min(region.zone.write_pointer + (zrwa ? zrwa_blocks_ : 0), region_blocks());
  for (std::uint32_t block = std::max(region.fresh_from, region.zone.write_pointer);
       block < fresh_from; ++block) {
    if ((block < extent.first || block >= end) &&
        image_.first_run({extent.region, block, 1}).kind != BlockKind::unwritten) {
      old_blocks_.keep({extent.region, block, 1}, BlockKind::unwritten);
    }
  }
  region.fresh_from = std::max(region.fresh_from, fresh_from);
}

void VolatileCache::write_back(RegionIndex region) {
  if (regions_.empty() || !regions_[region]) return;
  const Guard lock(blocks_mutex_);
  old_blocks_.drop({region, 0, region_blocks()});
  regions_[region].reset();
}

std::vector<RegionIndex> VolatileCache::take_dirty_list() {
  const Guard lock(dirty_mutex_);
  for (const RegionIndex region : dirty_list_) listed_[region] = false;
  return std::exchange(dirty_list_, {});
}

std::map<RegionIndex, VolatileCache::Unflushed> VolatileCache::take_all(const IoPause& /*pause*/) {
  std::map<RegionIndex, Unflushed> all;
  for (const RegionIndex region : take_dirty_list()) {
    if (const auto taken = std::move(regions_[region])) all.emplace(region, std::move(*taken));
  }
  const Guard lock(blocks_mutex_);
  old_blocks_.for_each([&](const OldBlocks::Block& old) {
    all.at(old.region).old_blocks[old.number] = {old.kind,
                                                 {old.contents.begin(), old.contents.end()}};
  });
  old_blocks_ = OldBlocks(stored_block_bytes());
  tracking_ = false;
  return all;
}

void VolatileCache::save(Buffer& resume_state, const IoPause& /*pause*/) {
  const Guard blocks_lock(blocks_mutex_);
  const Guard dirty_lock(dirty_mutex_);
  std::map<RegionIndex, std::map<std::uint32_t, std::pair<SavedBlock, Bytes>>> blocks;
  std::uint32_t rank = 0;
  old_blocks_.for_each([&](const OldBlocks::Block& old) {
    const std::uint32_t code = rank++ << kind_bits | static_cast<std::uint32_t>(old.kind);
    blocks[old.region][old.number] = {{old.number, code}, old.contents};
  });

  Buffer saved;
  for (const RegionIndex index : dirty_list_) {
    const Unflushed* region = regions_[index].get();
    if (region == nullptr) continue;
    append(saved, bytes_of(SavedRegion{region->zone.encode(), index, region->fresh_from,
                                       blocks[index].size()}));
    for (const auto& [number, old] : blocks[index]) {
      append(saved, bytes_of(old.first));
      append(saved, old.second);
    }
  }
  image::add_section(resume_state, image::ResumeSection::volatile_cache, saved);
}

void VolatileCache::restore(Bytes resume_state, const IoPause& /*pause*/) {
  if (regions_.empty()) return;
  const Guard lock(blocks_mutex_);
  Ranks ranks;
  restore_regions(image::find_section(resume_state, image::ResumeSection::volatile_cache), ranks);
  for (const auto& [rank, block] : ranks) old_blocks_.restore(block);
}

// What makes no sense is left out, and so counts as flushed.
void VolatileCache::restore_regions(Bytes rest, Ranks& ranks) {
  while (rest.size() >= sizeof(SavedRegion)) {
    const auto saved = load<SavedRegion>(take(rest, sizeof(SavedRegion)));
    if (saved.region >= regions_.size() || regions_[saved.region]) return;
    add_region(saved.region) = {Zone::decode(saved.zone), saved.fresh_from};

    for (std::uint64_t left = saved.blocks; left != 0 && rest.size() >= sizeof(SavedBlock);
         --left) {
      const auto [block, code] = load<SavedBlock>(take(rest, sizeof(SavedBlock)));
      const auto kind = static_cast<BlockKind>(code % (1U << kind_bits));
      const std::size_t bytes = kind == BlockKind::written ? stored_block_bytes() : 0;
      const Bytes contents = take(rest, bytes);
      if (block >= region_blocks() || contents.size() != bytes) return;
      ranks.emplace(code >> kind_bits, OldBlocks::Block{saved.region, block, kind, contents});
    }
  }
}

}  // namespace furrow::drive
