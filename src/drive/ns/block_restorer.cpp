#include "drive/ns/block_restorer.hpp"

namespace furrow::drive {
namespace {

/// Of data, in one change.
constexpr std::size_t most_pending_bytes = mib;

}  // namespace

void BlockRestorer::restore(LockedRegion& region, Extent extent, BlockKind kind, Bytes data,
                            Bytes metadata) {
  if (kind != BlockKind::written) {
    const store::Run run = region.first_run(extent);
    if (run.kind == kind && run.blocks == extent.blocks) return;
  }
  if (!extend_pending(region, extent, kind)) {
    write_pending(region);
    pending_ = {extent, kind};
  }
  append(pending_.data, data);
  append(pending_.metadata, metadata);
  pending_.lost += kind == BlockKind::unwritten ? region.written_blocks(extent) : extent.blocks;
}

// Each hole punched in a conventional image can take a millisecond, so one is punched through a new
// block that stays, which is then written again. Were that to fail, it was never flushed.
void BlockRestorer::keep(const LockedRegion& region, Extent block) {
  if (ns_.is_zoned() || media_.format().metadata_bytes != 0 ||
      region.first_run(block).kind != BlockKind::written) {
    return;
  }
  Buffer data(media_.format().block_bytes);
  if (media_.store().read(block, data, {}) ||
      !extend_pending(region, block, BlockKind::unwritten)) {
    return;
  }
  pending_.kept_bytes += data.size();
  pending_.kept.emplace_back(block, std::move(data));
}

bool BlockRestorer::extend_pending(const LockedRegion& region, Extent next, BlockKind kind) {
  Extent& extent = pending_.extent;
  if (extent.blocks == 0 || kind != pending_.kind ||
      pending_.data.size() + pending_.kept_bytes >= most_pending_bytes) {
    return false;
  }
  const std::uint32_t end = extent.first + extent.blocks;
  if (const Extent gap{next.region, end, next.first - end}; gap.blocks != 0) {
    if (kind != BlockKind::unwritten || !region.is_unwritten(gap)) return false;
  }
  extent.blocks = next.first + next.blocks - extent.first;
  return true;
}

void BlockRestorer::write_pending(LockedRegion& region) {
  Pending pending = std::exchange(pending_, {});
  if (pending.extent.blocks == 0 || !outcome_.ok()) return;
  write(region, pending.extent, {pending.kind, {pending.data, pending.metadata}});
  for (auto& [block, data] : pending.kept) write(region, block, {.blocks = {data}});
  outcome_.result += pending.lost;
}

void BlockRestorer::write(LockedRegion& region, Extent extent, const Payload& payload) {
  if (outcome_.ok()) outcome_.status = region.write(extent, payload, region.state(), context_);
}

}  // namespace furrow::drive
