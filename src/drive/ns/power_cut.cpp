#include "drive/ns/power_cut.hpp"

#include "drive/ns/block_restorer.hpp"
#include "zns/initiative.hpp"

namespace furrow::drive {
namespace {

using nvme::ZoneState;
using Unflushed = VolatileCache::Unflushed;

/// Undoes changes to one namespace, and stops at the image's first error.
class Rollback {
 public:
  Rollback(Namespace& ns, LossChooser& chooser) : ns_(ns), media_(ns.media()), chooser_(chooser) {}

  Outcome outcome() const { return outcome_; }

  void roll_back(RegionIndex index, const Unflushed& unflushed) {
    chooser_.begin_region(ns_.id(), index);
    if (ns_.is_zoned()) return roll_back_zone(index, unflushed);
    LockedRegion region(media_, index);
    restore_blocks(region, unflushed, 0, unflushed.fresh_from);
  }

 private:
  void restore_blocks(LockedRegion& region, const Unflushed& unflushed, std::uint32_t from,
                      std::uint32_t end) {
    for (const auto& [block, old] : unflushed.old_blocks) {
      if (block < from || block >= end) continue;
      if (!chooser_.keeps()) {
        restore(region, {region.index(), block, 1}, old);
      } else if (old.kind == BlockKind::unwritten) {
        restorer_.keep(region, {region.index(), block, 1});
      }
    }
    restorer_.write_pending(region);
  }

  void roll_back_zone(ZoneIndex index, const Unflushed& unflushed) {
    ZoneTable& zones = *ns_.zones();
    const zns::Geometry& geometry = zones.geometry();
    const ZoneTable::TransitionLock lock(zones);
    LockedZone locked(zones, index, context_, lock);
    LockedRegion& region = locked.region();
    const std::optional<Zone> next = choose_zone(geometry, locked.zone(), unflushed.zone, chooser_);
    // Its resources may have gone to a zone that the media does hold.
    if (!next || zns::broken_invariant(geometry, *next) != nullptr ||
        lock.resources().admit(geometry, locked.zone(), {.next = *next}).refusal !=
            zns::Refusal::none) {
      return;
    }

    const std::uint32_t pointer = next->write_pointer;
    const std::uint32_t end =
        std::min(pointer + (next->has_zrwa() ? geometry.zrwa_blocks : 0), geometry.zone_blocks);
    const Extent tail = written_part(region, {index, end, geometry.zone_blocks - end});
    if (outcome_.ok()) outcome_.status = locked.write(tail, {BlockKind::unwritten}, *next);

    restore_blocks(region, unflushed, pointer, end);
    const VolatileCache::OldBlock unwritten;
    for (std::uint32_t block = std::max(unflushed.fresh_from, pointer); block < end; ++block) {
      if (!chooser_.keeps()) restore(region, {index, block, 1}, unwritten);
    }
    restorer_.write_pending(region);
    // Now, so that a zone that turns out Empty frees its resources for those visited later.
    if (outcome_.ok()) {
      outcome_.status = locked.change(zns::initial(locked.zone(), region.holds_data()));
    }
  }

  /// Nothing if the zone stays as it is.
  static std::optional<Zone> choose_zone(const zns::Geometry& geometry, const Zone& now,
                                         const Zone& flushed, LossChooser& chooser) {
    if (flushed.write_pointer > now.write_pointer || now.state == ZoneState::empty ||
        has_failed(now.state)) {
      return std::nullopt;
    }
    const std::uint32_t unit = flushed.has_zrwa() ? geometry.capacity_unit() : 1;
    Zone next = now.in_state(ZoneState::closed);
    next.write_pointer =
        flushed.write_pointer +
        chooser.keeps_first((now.write_pointer - flushed.write_pointer) / unit) * unit;
    if (now.state == ZoneState::full && next.write_pointer == now.write_pointer &&
        (next.write_pointer == now.capacity(geometry) || chooser.keeps())) {
      return std::nullopt;
    }
    next.attributes |= flushed.attributes & nvme::attribute::zrwa;
    // An extension comes before any block, so it is lost only with all of them.
    if (next.has(nvme::attribute::extension) && !flushed.has(nvme::attribute::extension) &&
        next.write_pointer == 0 && (next.has_zrwa() ? chooser.keeps_nothing() : !chooser.keeps())) {
      next.clear(nvme::attribute::extension);
    }
    // A zone that has lost everything needs no resource to go back.
    const bool bare =
        next.write_pointer == 0 && !next.has(nvme::attribute::extension | nvme::attribute::zrwa);
    return bare ? next.in_state(ZoneState::empty) : next;
  }

  /// `extent` up to its last block that is not unwritten. Those blocks count as lost.
  Extent written_part(const LockedRegion& region, Extent extent) {
    Extent part{extent.region, extent.first, 0};
    for (std::uint32_t done = 0; done < extent.blocks;) {
      const store::Run run =
          region.first_run({extent.region, extent.first + done, extent.blocks - done});
      done += run.blocks;
      if (run.kind == BlockKind::unwritten) continue;
      part.blocks = done;
      outcome_.result += run.blocks;
    }
    return part;
  }

  void restore(LockedRegion& region, Extent block, const VolatileCache::OldBlock& old) {
    const Bytes contents = old.contents;
    const std::size_t data_bytes =
        std::min<std::size_t>(contents.size(), media_.format().block_bytes);
    restorer_.restore(region, block, old.kind, contents.first(data_bytes),
                      contents.subspan(data_bytes));
  }

  Namespace& ns_;
  Media& media_;
  LossChooser& chooser_;
  ChangeContext context_{Cause::power_cut};
  Outcome outcome_;
  BlockRestorer restorer_{ns_, context_, outcome_};
};

}  // namespace

Outcome lose_cache(Namespace& ns, LossChooser& chooser, const IoPause& pause) {
  std::map<RegionIndex, Unflushed> regions = ns.media().cache().take_all(pause);
  if (chooser.keeps_everything()) regions.clear();

  Rollback rollback(ns, chooser);
  // Active zones first: only they can free the resources that a Full zone needs to go back.
  for (const bool full : {false, true}) {
    for (const auto& [index, unflushed] : regions) {
      const bool is_full = Zone::decode(ns.media().store().state(index)).state == ZoneState::full;
      if (is_full == full) rollback.roll_back(index, unflushed);
    }
  }
  ns.media().cache().resume(pause);
  return rollback.outcome();
}

}  // namespace furrow::drive
