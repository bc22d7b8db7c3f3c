#include "crashtest/recording/overlay_store.hpp"

#include <utility>

namespace furrow::crashtest {

using store::BlockKind;
using store::Extent;
using store::RegionIndex;
using store::RegionState;

OverlayStore::OverlayStore(std::shared_ptr<const store::Reader> below,
                           std::shared_ptr<BlockFile> file, bool was_closed_cleanly)
    : below_(std::move(below)),
      file_(std::move(file)),
      blueprint_(below_->blueprint()),
      was_closed_cleanly_(was_closed_cleanly) {}

std::shared_ptr<const store::Reader> OverlayStore::freeze() {
  auto frozen = std::make_shared<OverlayStore>(below_, file_, true);
  OverlayStore& other = *frozen;
  other.blueprint_ = blueprint_;
  const Guard lock(mutex_);
  const Guard other_lock(other.mutex_);
  other.notes_ = notes_;
  other.regions_.swap(regions_);
  return below_ = std::move(frozen);
}

std::vector<RegionIndex> OverlayStore::revert() {
  const Guard lock(mutex_);
  std::vector<RegionIndex> changed;
  for (const auto& [index, region] : std::exchange(regions_, {})) changed.push_back(index);
  notes_.reset();
  blueprint_.format = below_->blueprint().format;
  return changed;
}

store::Notes OverlayStore::notes() const {
  const Guard lock(mutex_);
  return notes_ ? *notes_ : below_->notes();
}

std::error_code OverlayStore::set_notes(const store::Notes& notes) {
  const Guard lock(mutex_);
  notes_ = notes;
  return {};
}

RegionState OverlayStore::state(RegionIndex index) const {
  const Guard lock(mutex_);
  const auto region = regions_.find(index);
  return region != regions_.end() ? region->second.state : below_->state(index);
}

std::error_code OverlayStore::read_extension(RegionIndex index, MutableBytes extension) const {
  const Guard lock(mutex_);
  const auto found = regions_.find(index);
  if (found == regions_.end() || (!found->second.was_reset && found->second.extension.empty())) {
    return below_->read_extension(index, extension);
  }
  zero_bytes(extension.subspan(copy_bytes(found->second.extension, extension)));
  return {};
}

Source OverlayStore::locate(Extent extent) const {
  const Guard lock(mutex_);
  const auto found = regions_.find(extent.region);
  if (found == regions_.end()) return {extent.blocks, true};
  const Region& region = found->second;
  const auto next = region.sources.upper_bound(extent.first);
  if (next == region.sources.end()) return {extent.blocks, !region.was_reset};
  const auto& [end, source] = *next;
  const std::uint32_t first = end - source.blocks;
  if (first > extent.first)
    return {std::min(extent.blocks, first - extent.first), !region.was_reset};
  return source.part(extent.first - first, std::min(extent.blocks, end - extent.first),
                     blueprint_.format);
}

store::Run OverlayStore::first_run(Extent extent) const {
  return first_layered_run(*below_, extent, [&](Extent rest) { return locate(rest); });
}

std::uint64_t OverlayStore::allocated_blocks() const {
  std::vector<RegionIndex> changed;
  {
    const Guard lock(mutex_);
    for (const auto& [index, region] : regions_) changed.push_back(index);
  }
  // After a change of format nothing shows through, and the blocks below are of another size.
  const store::Reader* below =
      below_->blueprint().format == blueprint_.format ? below_.get() : nullptr;
  const auto blocks =
      static_cast<std::uint32_t>(blueprint_.shape.region_bytes / blueprint_.format.block_bytes);
  std::uint64_t total = below != nullptr ? below->allocated_blocks() : 0;
  for (const RegionIndex index : changed) {
    total += allocated_above(below, {index, 0, blocks}, [&](Extent rest) { return locate(rest); });
  }
  return total;
}

std::error_code OverlayStore::read(Extent extent, MutableBytes data, MutableBytes metadata) const {
  return read_layered(*below_, *file_, blueprint_.format, extent, data, metadata,
                      [&](Extent rest) { return locate(rest); });
}

void OverlayStore::lay(Extent extent, const Source& source, const RegionState& state) {
  const Guard lock(mutex_);
  Region& region = regions_[extent.region];
  region.state = state;
  if (extent.blocks == 0) return;

  std::map<std::uint32_t, Source>& sources = region.sources;
  const std::uint32_t end = extent.first + extent.blocks;
  for (const std::uint32_t cut : {extent.first, end}) {
    const auto across = sources.upper_bound(cut);
    if (across == sources.end() || across->first - across->second.blocks >= cut) continue;
    const Source whole = across->second;
    const std::uint32_t tail = across->first - cut;
    across->second = whole.part(whole.blocks - tail, tail, blueprint_.format);
    sources.emplace(cut, whole.part(0, whole.blocks - tail, blueprint_.format));
  }
  sources.erase(sources.upper_bound(extent.first), sources.upper_bound(end));
  sources.emplace(end, source);
}

std::error_code OverlayStore::write(Extent extent, std::span<const Bytes> data, Bytes metadata,
                                    const RegionState& state) {
  std::uint64_t offset = 0;
  if (auto error = file_->append(data, metadata, offset)) return error;
  lay(extent, Source::of_write(offset, extent.blocks, BlockKind::written, blueprint_.format),
      state);
  return {};
}

std::error_code OverlayStore::mark(Extent extent, BlockKind kind, const RegionState& state) {
  lay(extent, {extent.blocks, false, kind}, state);
  return {};
}

std::error_code OverlayStore::set_state(RegionIndex index, const RegionState& state) {
  lay({index}, {}, state);
  return {};
}

std::error_code OverlayStore::set_extension(RegionIndex index, Bytes extension,
                                            const RegionState& state) {
  const Guard lock(mutex_);
  Region& region = regions_[index];
  region.state = state;
  region.extension.assign(extension.begin(), extension.end());
  return {};
}

std::error_code OverlayStore::reset(RegionIndex index, const RegionState& state) {
  const Guard lock(mutex_);
  regions_[index] = {state, true};
  return {};
}

std::error_code OverlayStore::reformat(const store::BlockFormat& format,
                                       const std::function<RegionState(RegionIndex)>& state_of) {
  for (RegionIndex index = 0; index < blueprint_.shape.regions; ++index) {
    if (auto error = reset(index, state_of(index))) return error;
  }
  blueprint_.format = format;
  return {};
}

}  // namespace furrow::crashtest
