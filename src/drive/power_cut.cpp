#include "drive/power_cut.hpp"

#include "zns/initiative.hpp"

namespace furrow::drive {
namespace {

using nvme::Keep;
using nvme::Status;
using nvme::ZoneState;
using Unflushed = VolatileCache::Unflushed;

/// One region's luck. It depends on no other region, nor on the order in which they are visited.
class Luck {
 public:
  Luck(std::uint64_t seed, nvme::NamespaceId nsid, RegionIndex region, Keep keep)
      : dice_({seed, nsid, region}), keep_(keep) {}

  bool keeps_nothing() const { return keep_ == Keep::none; }
  bool keeps() { return keep_ == Keep::some && dice_.chance(0.5); }

  /// From 0 to `count`. Recovery code goes wrong most at the ends, so they get more than their
  /// share.
  std::uint32_t keeps_first(std::uint32_t count) {
    if (keep_ == Keep::none) return 0;
    if (dice_.chance(0.25)) return dice_.chance(0.5) ? 0 : count;
    return static_cast<std::uint32_t>(dice_.below(std::uint64_t{count} + 1));
  }

 private:
  Dice dice_;
  Keep keep_;
};

/// Undoes changes to one namespace, and stops at the image's first error.
class Undoing {
 public:
  explicit Undoing(Namespace& ns) : ns_(ns), media_(ns.media()) {}

  Outcome outcome() const { return {.status = status_, .result = lost_}; }

  void restore_blocks(RegionIndex index, Unflushed& region, std::uint32_t from, std::uint32_t end,
                      Luck& luck) {
    for (auto& [block, old] : region.old_blocks) {
      if (block >= from && block < end && !luck.keeps()) restore({index, block, 1}, old);
    }
  }

  void roll_back(ZoneIndex index, Unflushed& region, Luck luck) {
    ZoneTable& zones = *ns_.zones();
    const zns::Geometry& geometry = zones.geometry();
    const ZoneTable::TransitionLock lock = zones.lock_transitions();
    ZoneTable::Hold hold(zones, index, lock);
    const std::optional<Zone> next = choose_zone(geometry, hold.zone(), region.zone, luck);
    // Its resources may have gone to a zone that the media does hold.
    if (!next || zns::broken_invariant(geometry, *next) != nullptr ||
        zones.resources(lock).admit(geometry, hold.zone(), {.next = *next}).refusal !=
            zns::Refusal::none) {
      return;
    }

    const std::uint32_t pointer = next->write_pointer;
    const std::uint32_t end =
        std::min(pointer + (next->has_zrwa() ? geometry.zrwa_blocks : 0), geometry.zone_blocks);
    const Extent tail = written_part({index, end, geometry.zone_blocks - end});
    if (status_ == Status::success) status_ = hold.write(tail, {BlockKind::unwritten}, *next);

    restore_blocks(index, region, pointer, end, luck);
    VolatileCache::OldBlock unwritten;
    for (std::uint32_t block = std::max(region.fresh_from, pointer); block < end; ++block) {
      if (!luck.keeps()) restore({index, block, 1}, unwritten);
    }
    // Now, so that a zone that turns out Empty frees its resources for those visited later.
    if (status_ == Status::success) {
      status_ = hold.change(zns::initial(hold.zone(), media_.holds_data(index)));
    }
  }

 private:
  /// Nothing if the zone stays as it is.
  static std::optional<Zone> choose_zone(const zns::Geometry& geometry, const Zone& now,
                                         const Zone& flushed, Luck& luck) {
    if (flushed.write_pointer > now.write_pointer || now.state == ZoneState::empty ||
        has_failed(now.state)) {
      return std::nullopt;
    }
    const std::uint32_t unit = flushed.has_zrwa() ? geometry.capacity_unit() : 1;
    Zone next = now.in_state(ZoneState::closed);
    next.write_pointer =
        flushed.write_pointer +
        luck.keeps_first((now.write_pointer - flushed.write_pointer) / unit) * unit;
    if (now.state == ZoneState::full && next.write_pointer == now.write_pointer &&
        (next.write_pointer == now.capacity(geometry) || luck.keeps())) {
      return std::nullopt;
    }
    next.attributes |= flushed.attributes & nvme::attribute::zrwa;
    // An extension comes before any block, so it is lost only with all of them.
    if (next.has(nvme::attribute::extension) && !flushed.has(nvme::attribute::extension) &&
        next.write_pointer == 0 && (next.has_zrwa() ? luck.keeps_nothing() : !luck.keeps())) {
      next.clear(nvme::attribute::extension);
    }
    // A zone that has lost everything needs no resource to go back.
    const bool bare =
        next.write_pointer == 0 && !next.has(nvme::attribute::extension | nvme::attribute::zrwa);
    return bare ? next.in_state(ZoneState::empty) : next;
  }

  /// `extent` up to its last block that is not unwritten. Those blocks count as lost.
  Extent written_part(Extent extent) {
    Extent part{extent.region, extent.first, 0};
    for (std::uint32_t done = 0; done < extent.blocks;) {
      const store::Run run =
          media_.store().first_run({extent.region, extent.first + done, extent.blocks - done});
      done += run.blocks;
      if (run.kind == BlockKind::unwritten) continue;
      part.blocks = done;
      lost_ += run.blocks;
    }
    return part;
  }

  void restore(Extent block, VolatileCache::OldBlock& old) {
    if (status_ != Status::success ||
        (old.kind != BlockKind::written && old.kind == media_.store().first_run(block).kind)) {
      return;
    }
    const MutableBytes contents = old.contents;
    const std::size_t data_bytes =
        std::min<std::size_t>(contents.size(), media_.format().block_bytes);
    status_ =
        media_.write(block, {old.kind, {contents.first(data_bytes), contents.subspan(data_bytes)}},
                     media_.store().state(block.region));
    ++lost_;
  }

  Namespace& ns_;
  Media& media_;
  Status status_ = Status::success;
  std::uint64_t lost_ = 0;
};

}  // namespace

Outcome lose_cache(Namespace& ns, std::uint64_t seed, Keep keep) {
  std::map<RegionIndex, Unflushed> regions = ns.media().cache().take_all();
  if (keep == Keep::all) return {};

  Undoing undoing(ns);
  // Active zones first: only they can free the resources that a Full zone needs to go back.
  for (const bool full : {false, true}) {
    for (auto& [index, region] : regions) {
      if ((Zone::decode(ns.media().store().state(index)).state == ZoneState::full) != full)
        continue;
      Luck luck(seed, ns.id(), index, keep);
      if (ns.is_zoned()) {
        undoing.roll_back(index, region, luck);
      } else {
        undoing.restore_blocks(index, region, 0, region.fresh_from, luck);
      }
    }
  }
  return undoing.outcome();
}

}  // namespace furrow::drive
