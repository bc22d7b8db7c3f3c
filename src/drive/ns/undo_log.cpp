// Keeping the log. undo_log_resume.cpp carries it from one process to the next.

#include "drive/ns/undo_log.hpp"

#include <algorithm>
#include <utility>

namespace furrow::drive {
namespace {

using ChangeKind = crash::Change::Kind;
using LogStep = UndoLog::Preparation::Step;
using zns::Zone;

/// Of one run's data.
constexpr std::uint32_t most_run_bytes = 64 * kib;

ChangeKind kind_of_change(MediaEvent::Kind kind) {
  switch (kind) {
    case MediaEvent::Kind::write: return ChangeKind::write;
    case MediaEvent::Kind::set_extension: return ChangeKind::set_extension;
    case MediaEvent::Kind::reset: return ChangeKind::reset;
    default: return ChangeKind::set_state;
  }
}

/// What a tester has done to the drive stays, and so does what a power cut has.
bool stays(const ChangeContext& context) {
  return !context.is_for_command() &&
         (context.cause == Cause::injection || context.cause == Cause::power_cut);
}

bool is_controllers_doing(const Zone& before, const Zone& after) {
  constexpr auto finished = nvme::attribute::finished_by_controller;
  return has_failed(after.state) || (after.has(finished) && !before.has(finished));
}

}  // namespace

void UndoLog::enable(const std::optional<zns::Geometry>& geometry, bool power_loss_protection) {
  const store::Blueprint& blueprint = image_.blueprint();
  geometry_ = geometry;
  protected_ = power_loss_protection;
  format_ = blueprint.format;
  region_blocks_ = static_cast<std::uint32_t>(blueprint.shape.region_bytes / format_.block_bytes);
  units_.clear();
  units_.resize(geometry ? geometry->zones : 1);
  credit_ = budget_bytes;
  held_bytes_ = 0;
  shared_entries_used_ = 0;
  const Guard lock(dirty_mutex_);
  listed_.assign(units_.size(), false);
  dirty_list_.clear();
}

template <typename Work>
void UndoLog::with_unit(RegionIndex region, Work work) {
  if (geometry_) return work(region);
  const Guard lock(conventional_mutex_);
  work(RegionIndex{0});
}

UnitLog& UndoLog::add_unit(RegionIndex index, const Zone& before) {
  units_[index] = std::make_unique<UnitLog>(UnitLog{.before = before});
  if (geometry_) {
    const bool is_plain = has_write_pointer(before.state) && !before.has_zrwa();
    units_[index]->fresh_from = before.write_pointer + (is_plain ? 0 : geometry_->zrwa_blocks);
  } else {
    has_conventional_unit_ = true;
  }
  const Guard lock(dirty_mutex_);
  if (!listed_[index]) dirty_list_.push_back(index);
  listed_[index] = true;
  return *units_[index];
}

void UndoLog::drop_unit(RegionIndex index) {
  if (!geometry_) has_conventional_unit_ = false;
  if (!units_[index]) return;
  const std::unique_ptr<UnitLog> unit = std::move(units_[index]);
  held_bytes_ -= unit->held_bytes;
  shared_entries_used_ -= std::max(unit->entries.size(), own_entries) - own_entries;
}

UndoLog::Preparation UndoLog::before_change(const MediaEvent& event, const ChangeContext& context) {
  if (units_.empty()) return {};
  const RegionIndex region = event.extent.region;
  // Otherwise the rest of a command could be lost without its start.
  const bool began_written_through =
      context.logged == ChangeContext::LogMark{unit_of(region), written_through};
  if ((protected_ && !context.in_flight) || stays(context) || began_written_through) {
    return {LogStep::write_through};
  }

  const UnitLog* unit = geometry_ ? units_[region].get() : nullptr;
  if (unit != nullptr && event.kind == MediaEvent::Kind::write &&
      event.extent.first >= unit->fresh_from) {
    return {LogStep::log};
  }
  Zone before;
  if (geometry_) {
    const Zone after = Zone::decode(*event.state);
    before = Zone::decode(image_.state(region));
    if (event.kind == MediaEvent::Kind::set_state && !crash::History::differ(before, after))
      return {};
    if (is_controllers_doing(before, after)) return {LogStep::write_through};
  }

  Preparation prepared;
  const bool saved = event.kind == MediaEvent::Kind::reset ? save_zone(region, before, prepared)
                                                           : save_blocks(event.extent, 0, prepared);
  prepared.step = saved ? LogStep::log : LogStep::write_through;
  if (saved && geometry_ && unit == nullptr) add_unit(region, before);
  return prepared;
}

bool UndoLog::pay(std::uint64_t bytes) {
  const bool armed = armed_;
  if (!armed && !spend_credit(bytes)) return false;
  const std::uint64_t held = held_bytes_ += bytes;
  if (held <= (armed ? armed_budget_bytes : budget_bytes)) return true;
  held_bytes_ -= bytes;
  return false;
}

bool UndoLog::save_zone(RegionIndex region, const Zone& zone, Preparation& prepared) {
  // The write pointer alone shows a zone to be too large, with no look at its blocks.
  const std::uint64_t least_cost = std::uint64_t{zone.write_pointer} * format_.block_bytes +
                                   run_bytes + geometry_->extension_bytes;
  const std::uint32_t end = std::min(zone.write_pointer + geometry_->zrwa_blocks, region_blocks_);
  if (least_cost > (armed_ ? armed_budget_bytes : budget_bytes) ||
      !save_blocks({region, 0, end}, least_cost, prepared)) {
    return false;
  }
  if (!zone.has(nvme::attribute::extension)) return true;
  prepared.old.push_back({.data = Buffer(geometry_->extension_bytes)});
  return !image_.read_extension(region, prepared.old.back().data);
}

bool UndoLog::save_blocks(Extent extent, std::uint64_t least_cost, Preparation& prepared) {
  const auto run_from = [&](std::uint32_t done, std::uint32_t most) {
    return image_.first_run(
        {extent.region, extent.first + done, std::min(extent.blocks - done, most)});
  };
  std::uint64_t cost = 0;
  for (std::uint32_t done = 0; done < extent.blocks && cost <= armed_budget_bytes;) {
    const store::Run run = run_from(done, extent.blocks);
    cost += cost_of(run);
    done += run.blocks;
  }
  cost = std::max(cost, least_cost);
  if (cost == 0) return true;
  if (!pay(cost)) return false;
  prepared.held_bytes = cost;

  for (std::uint32_t done = 0; done < extent.blocks;) {
    store::Run run = run_from(done, most_run_bytes / format_.block_bytes);
    if (run.kind != BlockKind::written) run = run_from(done, extent.blocks);
    const Extent part{extent.region, extent.first + done, run.blocks};
    done += run.blocks;
    if (run.kind == BlockKind::unwritten) continue;
    OldRun& old = prepared.old.emplace_back(OldRun{first_of(part), run.blocks, 0, run.kind});
    if (run.kind != BlockKind::written) continue;
    old.data.resize(std::size_t{run.blocks} * format_.block_bytes);
    old.metadata.resize(std::size_t{run.blocks} * format_.metadata_bytes);
    if (image_.read(part, old.data, old.metadata)) return false;
  }
  return true;
}

void UndoLog::after_change(const MediaEvent& event, const ChangeContext& context,
                           Preparation& prepared) {
  if (prepared.step == LogStep::ignore) return;
  with_unit(event.extent.region, [&](RegionIndex index) {
    if (prepared.step == LogStep::log) {
      UnitLog& unit = units_[index] ? *units_[index] : add_unit(index, {});
      if (log(unit, event, context, prepared)) {
        context.logged = {index, unit.changes};
        return;
      }
    }
    if (prepared.held_bytes != 0) cancel(prepared);
    drop_unit(index);
    context.logged = {index, written_through};
  });
}

bool UndoLog::add_entry(UnitLog& unit, const Entry& entry) {
  unit.changes += entry.count;
  if (unit.changes > most_changes_of_unit) return false;
  if (!unit.entries.empty() && entry.blocks != 0 && entry.flags == 0) {
    Entry& last = unit.entries.back();
    if (last.is_followed_by(entry.first, entry.blocks, entry.block_kind) &&
        (!geometry_ || last.can_replan(entry.zone))) {
      last.count += entry.count;
      last.zone = entry.zone;
      return true;
    }
  }
  if (unit.entries.size() >= own_entries && ++shared_entries_used_ > shared_entries) {
    --shared_entries_used_;
    return false;
  }
  unit.entries.push_back(entry);
  return true;
}

bool UndoLog::log(UnitLog& unit, const MediaEvent& event, const ChangeContext& context,
                  Preparation& prepared) {
  Entry entry{.first = first_of(event.extent),
              .blocks = event.extent.blocks,
              .kind = kind_of_change(event.kind),
              .block_kind = event.payload != nullptr ? event.payload->kind : BlockKind{},
              .zone = Zone::decode(*event.state)};
  if (!context.is_for_command()) entry.flags |= Entry::own;
  if (context.in_flight) entry.flags |= Entry::in_flight;
  if (context.logged == ChangeContext::LogMark{unit_of(event.extent.region), unit.changes}) {
    entry.flags |= Entry::continues;
  }
  unit.fresh_from = event.kind == MediaEvent::Kind::reset
                        ? 0
                        : std::max(unit.fresh_from, event.extent.first + event.extent.blocks);

  const std::size_t entries = unit.entries.size();
  const std::uint32_t last_count = entries == 0 ? 0 : unit.entries.back().count;
  const bool merged = event.payload != nullptr && !event.payload->pieces.empty();
  if (!(merged ? log_merged(unit, entry, event.payload->pieces) : add_entry(unit, entry))) {
    return false;
  }
  if (prepared.held_bytes == 0) return true;

  const bool has_joined = entries != 0 && unit.entries[entries - 1].count != last_count;
  for (OldRun& old : prepared.old) {
    old.entry = static_cast<std::uint32_t>(entries - (has_joined ? 1 : 0));
    unit.old.push_back(std::move(old));
  }
  unit.held_bytes += prepared.held_bytes;
  return true;
}

// Each piece is a command of its own.
bool UndoLog::log_merged(UnitLog& unit, Entry entry, std::span<const Bytes> pieces) {
  const Zone last = entry.zone;
  while (!pieces.empty()) {
    const std::size_t bytes = pieces.front().size();
    entry.blocks = static_cast<std::uint32_t>(bytes / format_.block_bytes);
    entry.count = static_cast<std::uint32_t>(
        std::ranges::find_if(pieces, [&](Bytes piece) { return piece.size() != bytes; }) -
        pieces.begin());
    pieces = pieces.subspan(entry.count);
    entry.zone = pieces.empty() || !geometry_
                     ? last
                     : zone_after_write(*geometry_, unit.zone(), last, entry.first,
                                        entry.blocks * entry.count);
    if (!add_entry(unit, entry)) return false;
    entry.first = entry.end();
  }
  return true;
}

void UndoLog::force(RegionIndex region, const ChangeContext& context) {
  if (units_.empty()) return;
  with_unit(region, [&](RegionIndex index) {
    UnitLog* unit = units_[index].get();
    if (unit == nullptr) return;
    // Only a write that has just been made can stay without all that came before it.
    if (context.logged != ChangeContext::LogMark{index, unit->changes} ||
        (geometry_ && !unit->zone().has_zrwa())) {
      return drop_unit(index);
    }
    for (std::size_t at = unit->entries.size(); at-- > 0;) {
      Entry& entry = unit->entries[at];
      // The start of its command may have joined an earlier entry, as its last write.
      entry.flags |= Entry::forced;
      if (entry.count != 1 || !entry.is(Entry::continues)) break;
    }
  });
}

void UndoLog::write_through(RegionIndex region) {
  with_unit(region, [&](RegionIndex index) { drop_unit(index); });
}

std::vector<RegionIndex> UndoLog::begin_flush() {
  credit_.store(budget_bytes, std::memory_order_relaxed);
  const Guard lock(dirty_mutex_);
  for (const RegionIndex index : dirty_list_) listed_[index] = false;
  return std::exchange(dirty_list_, {});
}

std::map<RegionIndex, UnitLog> UndoLog::take_all(const IoPause& /*pause*/) {
  std::map<RegionIndex, UnitLog> all;
  for (const RegionIndex index : begin_flush()) {
    if (const auto taken = std::move(units_[index])) all.emplace(index, std::move(*taken));
  }
  held_bytes_ = 0;
  shared_entries_used_ = 0;
  return all;
}

}  // namespace furrow::drive
