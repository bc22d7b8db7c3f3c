// The undo log in the resume state. docs/image-format.md has the layout.

#include <algorithm>

#include "drive/ns/undo_log.hpp"
#include "image/resume_state.hpp"

namespace furrow::drive {
namespace {

/// Followed by its entries, and then by its runs.
struct SavedUnit {
  zns::Zone before;
  RegionIndex index = 0;
  std::uint32_t entries = 0;
  std::uint32_t runs = 0;
  std::uint32_t held_bytes = 0;
};

/// Followed by its data and its metadata.
struct SavedRun {
  std::uint64_t first = 0;
  std::uint32_t blocks = 0;
  std::uint32_t entry = 0;
  std::uint32_t kind = 0;
  std::uint32_t reserved = 0;
};

static_assert(sizeof(SavedUnit) == 48 && sizeof(UnitLog::Entry) == 56 && sizeof(SavedRun) == 24);

template <Plain T>
bool take_value(Bytes& rest, T& value) {
  if (rest.size() < sizeof(T)) return false;
  value = load<T>(rest);
  rest = rest.subspan(sizeof(T));
  return true;
}

bool take_bytes(Bytes& rest, std::uint64_t bytes, Buffer& buffer) {
  if (rest.size() < bytes) return false;
  append(buffer, rest.first(bytes));
  rest = rest.subspan(bytes);
  return true;
}

bool can_follow(const zns::Geometry& geometry, const zns::Zone& before,
                const UnitLog::Entry& entry) {
  const zns::Zone& after = entry.zone;
  if (zns::broken_invariant(geometry, after) != nullptr || has_failed(after.state)) return false;
  if (after.state == nvme::ZoneState::empty) return entry.count == 1;
  const bool is_write = entry.kind == crash::Change::Kind::write;
  return entry.kind != crash::Change::Kind::reset && after.write_pointer >= before.write_pointer &&
         (before.state == nvme::ZoneState::empty || after.capacity_lost == before.capacity_lost) &&
         (!is_write || !after.has_zrwa() || before.has_zrwa()) &&
         (entry.count == 1 || is_active(after.state));
}

}  // namespace

void UndoLog::save(Buffer& resume_state, const IoPause& /*pause*/) {
  const Guard lock(dirty_mutex_);
  const std::uint64_t credit = credit_;
  Buffer saved;
  append(saved, bytes_of(credit));
  for (const RegionIndex index : dirty_list_) {
    const UnitLog* unit = units_[index].get();
    if (unit == nullptr) continue;
    append(saved,
           bytes_of(SavedUnit{unit->before, index, static_cast<std::uint32_t>(unit->entries.size()),
                              static_cast<std::uint32_t>(unit->old.size()),
                              static_cast<std::uint32_t>(unit->held_bytes)}));
    append(saved, std::as_bytes(std::span(unit->entries)));
    for (const OldRun& old : unit->old) {
      append(saved, bytes_of(SavedRun{old.first, old.blocks, old.entry,
                                      static_cast<std::uint32_t>(old.kind)}));
      append(saved, old.data);
      append(saved, old.metadata);
    }
  }
  if (saved.size() == sizeof credit && credit == budget_bytes) return;
  image::add_section(resume_state, image::ResumeSection::undo_log, saved);
}

// What makes no sense is left out, and so counts as flushed.
void UndoLog::restore(Bytes resume_state, const IoPause& /*pause*/) {
  Bytes rest = image::find_section(resume_state, image::ResumeSection::undo_log);
  std::uint64_t credit = 0;
  if (units_.empty() || !take_value(rest, credit)) return;
  credit_ = std::min(credit, budget_bytes);
  while (restore_unit(rest)) {
  }
}

bool UndoLog::restore_unit(Bytes& rest) {
  SavedUnit saved;
  if (!take_value(rest, saved) || saved.index >= units_.size() || units_[saved.index]) return false;
  UnitLog unit{.before = saved.before, .held_bytes = saved.held_bytes};
  for (Entry entry; unit.entries.size() < saved.entries; unit.entries.push_back(entry)) {
    if (!take_value(rest, entry) || entry.count > most_changes_of_unit - unit.changes) return false;
    unit.changes += entry.count;
  }
  for (SavedRun run; unit.old.size() < saved.runs;) {
    if (!take_value(rest, run) || run.kind > static_cast<std::uint32_t>(BlockKind::zeroes))
      return false;
    OldRun& old = unit.old.emplace_back(
        OldRun{run.first, run.blocks, run.entry, static_cast<BlockKind>(run.kind)});
    const std::uint64_t written = old.kind == BlockKind::written ? run.blocks : 0;
    const std::uint64_t data_bytes =
        run.blocks == 0 ? image_.blueprint().shape.extension_bytes : written * format_.block_bytes;
    if (!take_bytes(rest, data_bytes, old.data) ||
        !take_bytes(rest, written * format_.metadata_bytes, old.metadata)) {
      return false;
    }
  }
  if (!is_possible(unit, saved.index)) return false;

  held_bytes_ += unit.held_bytes;
  shared_entries_used_ += std::max(unit.entries.size(), own_entries) - own_entries;
  unit.fresh_from = add_unit(saved.index, geometry_ ? unit.zone() : zns::Zone{}).fresh_from;
  *units_[saved.index] = std::move(unit);
  return true;
}

bool UndoLog::is_possible(const UnitLog& unit, RegionIndex index) const {
  using Kind = crash::Change::Kind;
  const std::uint64_t size =
      std::uint64_t{region_blocks_} * (geometry_ ? 1 : image_.blueprint().shape.regions);
  const zns::Zone* zone = &unit.before;
  if (geometry_ ? zns::broken_invariant(*geometry_, *zone) != nullptr : *zone != zns::Zone{})
    return false;
  for (const Entry& entry : unit.entries) {
    const bool is_write = entry.kind == Kind::write;
    if (entry.kind > Kind::reset || entry.block_kind > BlockKind::zeroes || entry.count == 0 ||
        is_write == (entry.blocks == 0) || (!is_write && entry.count != 1) || entry.first > size ||
        entry.end() > size ||
        !(geometry_ ? can_follow(*geometry_, *zone, entry) : is_write && entry.zone == *zone)) {
      return false;
    }
    zone = &entry.zone;
  }
  if (geometry_ && crash::History::differ(*zone, zns::Zone::decode(image_.state(index))))
    return false;

  const auto fits = [&](const OldRun& old) {
    if (old.entry >= unit.entries.size() || old.first > size || old.end() > size) return false;
    // An undone reset has all of its zone's data in memory at once.
    return unit.entries[old.entry].kind != Kind::reset || old.kind != BlockKind::written ||
           old.first * format_.block_bytes <= 2 * armed_budget_bytes;
  };
  return unit.held_bytes <= armed_budget_bytes && std::ranges::all_of(unit.old, fits) &&
         std::ranges::is_sorted(unit.old, {}, &OldRun::entry);
}

}  // namespace furrow::drive
