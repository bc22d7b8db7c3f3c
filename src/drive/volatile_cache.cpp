#include "drive/volatile_cache.hpp"

#include <utility>

#include "drive/memo.hpp"

namespace furrow::drive {
namespace {

using store::BlockKind;
using store::Extent;
using store::RegionIndex;
using zns::Zone;

/// What holding a block costs beside its contents.
constexpr std::size_t entry_bytes = 80;

/// In the memo, each is followed by its blocks, and each of those by its contents.
struct SavedRegion {
  Zone::Encoded zone{};
  RegionIndex region = 0;
  std::uint32_t fresh_from = 0;
  std::uint64_t blocks = 0;
};

struct SavedBlock {
  std::uint32_t block = 0;
  std::uint32_t kind = 0;
};

/// Takes the first `bytes` off `rest`, or leaves nothing if there are too few.
Bytes take(Bytes& rest, std::size_t bytes) {
  const Bytes taken = rest.size() < bytes ? Bytes{} : rest.first(bytes);
  rest = rest.subspan(std::min(bytes, rest.size()));
  return taken;
}

}  // namespace

void VolatileCache::enable(std::uint32_t zrwa_blocks) {
  disable();
  zrwa_blocks_ = zrwa_blocks;
  regions_.resize(image_.blueprint().shape.regions);
  listed_.resize(regions_.size());
}

void VolatileCache::disable() {
  regions_.clear();
  listed_.clear();
  dirty_list_.clear();
  used_bytes_ = 0;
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
  const std::lock_guard lock(dirty_mutex_);
  if (!listed_[region]) dirty_list_.push_back(region);
  listed_[region] = true;
  return *regions_[region];
}

void VolatileCache::track(Extent extent) {
  if (!regions_[extent.region]) {
    const Zone zone = Zone::decode(image_.state(extent.region));
    // Only advice changes the blocks of such a zone, and that may as well be kept.
    if (!has_write_pointer(zone.state)) return;
    const std::uint32_t window = zone.has_zrwa() ? zrwa_blocks_ : 0;
    add_region(extent.region) = {zone, is_zoned() ? zone.write_pointer + window : region_blocks()};
  }

  Unflushed& region = *regions_[extent.region];
  const std::size_t data_bytes = image_.blueprint().format.block_bytes;
  const std::uint32_t end = std::min(extent.first + extent.blocks, region.fresh_from);
  for (std::uint32_t block = std::max(extent.first, region.zone.write_pointer);
       block < end && has_room(); ++block) {
    if (region.old_blocks.contains(block)) continue;
    const Extent one{extent.region, block, 1};
    OldBlock old{image_.first_run(one).kind};
    if (old.kind == BlockKind::written) {
      old.contents.resize(stored_block_bytes());
      const MutableBytes contents = old.contents;
      if (image_.read(one, contents.first(data_bytes), contents.subspan(data_bytes))) continue;
    }
    hold(region, block, std::move(old));
  }
}

void VolatileCache::hold(Unflushed& region, std::uint32_t block, OldBlock old) {
  const std::size_t cost = entry_bytes + old.contents.size();
  if (region.old_blocks.emplace(block, std::move(old)).second) used_bytes_ += cost;
}

void VolatileCache::release(Unflushed& region, std::uint32_t first, std::uint32_t end) {
  auto each = region.old_blocks.lower_bound(first);
  while (each != region.old_blocks.end() && each->first < end) {
    used_bytes_ -= entry_bytes + each->second.contents.size();
    each = region.old_blocks.erase(each);
  }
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
  release(region, extent.first, end);
  if (!is_zoned()) return;

  const Zone now = Zone::decode(image_.state(extent.region));
  const bool zrwa = region.zone.has_zrwa();
  const std::uint32_t pointer = zrwa ? now.write_pointer : std::min(end, now.write_pointer);
  if (now.state == nvme::ZoneState::full && pointer == now.write_pointer) {
    write_back(extent.region);
    return;
  }
  region.zone.write_pointer = std::max(region.zone.write_pointer, pointer);
  region.zone.attributes |= now.attributes & nvme::attribute::extension;
  release(region, 0, region.zone.write_pointer);

  // The rest of the ZRWA stays as volatile as it was.
  const std::uint32_t fresh_from =
      std::min(region.zone.write_pointer + (zrwa ? zrwa_blocks_ : 0), region_blocks());
  for (std::uint32_t block = std::max(region.fresh_from, region.zone.write_pointer);
       block < fresh_from && has_room(); ++block) {
    if ((block < extent.first || block >= end) &&
        image_.first_run({extent.region, block, 1}).kind != BlockKind::unwritten) {
      hold(region, block, {});
    }
  }
  region.fresh_from = std::max(region.fresh_from, fresh_from);
}

void VolatileCache::write_back(RegionIndex region) {
  if (regions_.empty() || !regions_[region]) return;
  release(*regions_[region], 0, region_blocks());
  regions_[region].reset();
}

std::vector<RegionIndex> VolatileCache::take_dirty_list() {
  const std::lock_guard lock(dirty_mutex_);
  for (const RegionIndex region : dirty_list_) listed_[region] = false;
  return std::exchange(dirty_list_, {});
}

std::map<RegionIndex, VolatileCache::Unflushed> VolatileCache::take_all() {
  std::map<RegionIndex, Unflushed> all;
  for (const RegionIndex region : take_dirty_list()) {
    if (const auto taken = std::move(regions_[region])) all.emplace(region, std::move(*taken));
  }
  used_bytes_ = 0;
  return all;
}

void VolatileCache::save(Buffer& memo) const {
  Buffer saved;
  for (const RegionIndex index : dirty_list_) {
    const Unflushed* region = regions_[index].get();
    if (region == nullptr) continue;
    append(saved, bytes_of(SavedRegion{region->zone.encode(), index, region->fresh_from,
                                       region->old_blocks.size()}));
    for (const auto& [block, old] : region->old_blocks) {
      append(saved, bytes_of(SavedBlock{block, static_cast<std::uint32_t>(old.kind)}));
      append(saved, old.contents);
    }
  }
  add_section(memo, MemoSection::volatile_cache, saved);
}

// What makes no sense is left out, and so counts as flushed.
void VolatileCache::restore(Bytes memo) {
  Bytes rest = regions_.empty() ? Bytes{} : find_section(memo, MemoSection::volatile_cache);
  while (rest.size() >= sizeof(SavedRegion)) {
    const auto saved = load<SavedRegion>(take(rest, sizeof(SavedRegion)));
    if (saved.region >= regions_.size() || regions_[saved.region]) return;
    Unflushed& region = add_region(saved.region);
    region = {Zone::decode(saved.zone), saved.fresh_from};

    for (std::uint64_t left = saved.blocks; left != 0 && rest.size() >= sizeof(SavedBlock);
         --left) {
      const auto [block, code] = load<SavedBlock>(take(rest, sizeof(SavedBlock)));
      const auto kind = static_cast<BlockKind>(code & 3);
      const std::size_t bytes = kind == BlockKind::written ? stored_block_bytes() : 0;
      const Bytes contents = take(rest, bytes);
      if (block >= region_blocks() || contents.size() != bytes) return;
      hold(region, block, {kind, {contents.begin(), contents.end()}});
    }
  }
}

}  // namespace furrow::drive
