#include "drive/ns/take_liberties.hpp"

#include <algorithm>

#include "base/error.hpp"
#include "crash/choices.hpp"
#include "drive/ns/block_restorer.hpp"
#include "drive/ns/patch.hpp"
#include "zns/initiative.hpp"

namespace furrow::drive {
namespace {

using crash::Choices;
using crash::History;
using crash::UnitState;
using nvme::ZoneState;

/// Chooses a state for each unit of one namespace and makes the media so, until the image's first
/// error.
class StateMaker {
 public:
  StateMaker(Namespace& ns, const CutTerms& terms) : ns_(ns), media_(ns.media()), terms_(terms) {}

  Outcome outcome() const { return outcome_; }

  void make_conventional(const UnitLog& log) {
    const std::optional<History> history = history_of(log);
    if (!history) return;
    const Patch patch = Patch::toward(choose(choices_in(*history), 0), log, *history);
    const Patch to_durable = Patch::toward(
        Choices(*history, UnitLog::now, crash::default_liberties).least_kept(), log, *history);

    std::optional<LockedRegion> region;
    std::uint64_t done = 0;
    for (const auto& [first, piece] : patch.pieces) {
      if (region && piece.old == nullptr && first - done <= most_blocks_between_holes) {
        for (; done < first && to_durable.makes_unwritten(done); ++done) {
          const Extent block = media_.extent_at(done, 1);
          if (block.region == region->index()) restorer_.keep(*region, block);
        }
      }
      for (done = first; done < piece.end;) {
        const Extent extent = media_.extent_at(done, piece.end - done);
        if (!region || region->index() != extent.region) {
          if (region) restorer_.write_pending(*region);
          region.emplace(media_, extent.region);
        }
        restore(*region, extent, done, piece.old);
        done += extent.blocks;
      }
    }
    if (region) restorer_.write_pending(*region);
  }

  /// A state that needs resources is left for the `last_turn`, when other zones have freed theirs.
  /// If there are none then, the zone keeps as much more as it takes. False if it is left.
  bool make_zone(ZoneIndex index, const UnitLog& log, bool last_turn) {
    const std::optional<History> history = history_of(log);
    if (!history || !outcome_.ok()) return true;
    ZoneTable& zones = *ns_.zones();
    const ZoneTable::TransitionLock lock(zones);
    LockedZone locked(zones, index, context_, lock);
    const auto fits = [&](const UnitState& state) {
      const Zone next = zone_in(*history, state, locked.zone());
      return zns::broken_invariant(zones.geometry(), next) == nullptr &&
             locked.refusal_of({.next = next}) == zns::Refusal::none;
    };

    const Choices choices = choices_in(*history);
    std::optional<UnitState> state = choose(choices, index);
    if (!last_turn && !fits(*state)) return false;
    for (crash::Version kept = state->kept + 1; !state || !fits(*state); ++kept) {
      if (kept > log.changes) return true;
      state = choices.keeping(kept);
    }

    const Zone next = zone_in(*history, *state, locked.zone());
    const Patch patch = Patch::toward(*state, log, *history);
    if (patch.undoes_reset) {
      undo_reset(locked, patch, next);
    } else {
      roll_back(locked, patch, next);
    }
    // Now, so that a zone that turns out Empty frees its resources for those visited later.
    if (outcome_.ok()) {
      outcome_.status = locked.change(zns::initial(locked.zone(), locked.region().holds_data()));
    }
    return true;
  }

 private:
  static constexpr std::uint64_t most_blocks_between_holes = 256;

  /// Nothing if it is too large to index, and then all of it counts as written through.
  std::optional<History> history_of(const UnitLog& log) const {
    try {
      return log.history(ns_.is_zoned() ? std::optional(ns_.zones()->geometry()) : std::nullopt);
    } catch (const Error&) {
      return std::nullopt;
    }
  }

  Choices choices_in(const History& history) const {
    return {history, UnitLog::now, terms_.allowed};
  }

  /// It depends on no other unit.
  UnitState choose(const Choices& choices, RegionIndex index) const {
    if (terms_.keep == nvme::Keep::none) return choices.least_kept();
    Dice dice({terms_.seed, ns_.id(), index});
    return choices.draw(dice);
  }

  /// Closed if it is active, so that it needs no open resource.
  static Zone zone_in(const History& history, const UnitState& state, const Zone& now) {
    Zone zone = history.zone_of(state);
    // The log leaves out what no host could tell, such as the count of reads.
    if (!History::differ(zone, now) && zone.resets == now.resets) zone = now;
    if (!is_active(zone.state)) return zone;
    return state.finished ? zns::finished_by_controller(zone) : zns::initial(zone, zone.has_zrwa());
  }

  /// `first` is that of `extent`, within its unit.
  void restore(LockedRegion& region, Extent extent, std::uint64_t first,
               const UnitLog::OldRun* old) {
    if (old == nullptr) return restorer_.restore(region, extent, BlockKind::unwritten);
    restorer_.restore(region, extent, old->kind, part_of(*old, old->data, first, extent.blocks),
                      part_of(*old, old->metadata, first, extent.blocks));
  }

  static Bytes part_of(const UnitLog::OldRun& old, Bytes all, std::uint64_t first,
                       std::uint64_t blocks) {
    const std::size_t unit = all.size() / old.blocks;
    return all.subspan((first - old.first) * unit, blocks * unit);
  }

  static Extent extent_of(ZoneIndex zone, std::uint64_t first, std::uint64_t end) {
    return {zone, static_cast<std::uint32_t>(first), static_cast<std::uint32_t>(end - first)};
  }

  /// The zone's end goes with its state, as one change.
  void roll_back(LockedZone& locked, const Patch& patch, const Zone& next) {
    LockedRegion& region = locked.region();
    const auto last = patch.pieces.rbegin();
    if (last != patch.pieces.rend() && last->second.old == nullptr) {
      const Extent tail = extent_of(locked.index(), last->first, last->second.end);
      outcome_.result += region.written_blocks(tail);
      outcome_.status = locked.write(tail, {BlockKind::unwritten}, next);
    } else {
      outcome_.status = locked.change(next);
    }
    for (const auto& [first, piece] : patch.pieces) {
      restore(region, extent_of(locked.index(), first, piece.end), first, piece.old);
    }
    restorer_.write_pending(region);
  }

  /// The zone is Empty until one change brings back its data and its state, so that a kill finds
  /// the reset kept or lost whole. Blocks without data read as zeros until they get their kinds.
  void undo_reset(LockedZone& locked, const Patch& patch, const Zone& next) {
    const store::BlockFormat& format = media_.format();
    Buffer data;
    Buffer metadata;
    std::uint64_t end = 0;
    for (const auto& [first, piece] : patch.pieces) {
      const UnitLog::OldRun* old = piece.old;
      if (old == nullptr || old->kind != BlockKind::written) continue;
      data.resize(first * format.block_bytes);
      metadata.resize(first * format.metadata_bytes);
      append(data, part_of(*old, old->data, first, piece.end - first));
      append(metadata, part_of(*old, old->metadata, first, piece.end - first));
      end = piece.end;
    }

    LockedRegion& region = locked.region();
    const ZoneIndex index = locked.index();
    const std::uint32_t lost =
        region.written_blocks({index, 0, ns_.zones()->geometry().zone_blocks});
    outcome_.status = locked.erase(locked.zone().in_state(ZoneState::empty));
    if (outcome_.ok() && next.has(nvme::attribute::extension) && !patch.extension.empty()) {
      outcome_.status = locked.set_extension(patch.extension, locked.zone());
    }
    if (outcome_.ok()) {
      outcome_.status = locked.write(extent_of(index, 0, end), {.blocks = {data, metadata}}, next);
    }

    const std::uint64_t lost_before = outcome_.result;
    std::uint64_t done = 0;
    for (const auto& [first, piece] : patch.pieces) {
      if (piece.old == nullptr) continue;
      if (done < first) restore(region, extent_of(index, done, first), done, nullptr);
      if (piece.old->kind != BlockKind::written) {
        restore(region, extent_of(index, first, piece.end), first, piece.old);
      }
      done = piece.end;
    }
    restorer_.write_pending(region);
    outcome_.result = lost_before + lost;
  }

  Namespace& ns_;
  Media& media_;
  const CutTerms& terms_;
  ChangeContext context_{Cause::power_cut};
  Outcome outcome_;
  BlockRestorer restorer_{ns_, context_, outcome_};
};

/// Those that have not changed since the last flush can still come back Full.
void add_active_zones(ZoneTable& zones, std::map<RegionIndex, UnitLog>& logs) {
  const ZoneTable::TransitionLock lock(zones);
  for (const ZoneIndex index : lock.resources().active()) {
    logs.try_emplace(index, UnitLog{.before = zones.zone(index)});
  }
}

}  // namespace

Outcome take_liberties(Namespace& ns, const CutTerms& terms, const IoPause& pause) {
  std::map<RegionIndex, UnitLog> logs = ns.media().undo_log().take_all(pause);
  if (terms.keep == nvme::Keep::all || ns.is_read_only()) return {};
  ns.media().cache().take_all(pause);

  StateMaker maker(ns, terms);
  if (!ns.is_zoned()) {
    for (const auto& [index, log] : logs) maker.make_conventional(log);
  } else {
    if (terms.allowed.has(crash::Liberty::finish)) add_active_zones(*ns.zones(), logs);
    std::vector<ZoneIndex> left;
    for (const auto& [index, log] : logs) {
      if (!maker.make_zone(index, log, false)) left.push_back(index);
    }
    for (const ZoneIndex index : left) maker.make_zone(index, logs.at(index), true);
  }
  ns.media().cache().resume(pause);
  return maker.outcome();
}

}  // namespace furrow::drive
