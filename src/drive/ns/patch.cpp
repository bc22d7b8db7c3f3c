#include "drive/ns/patch.hpp"

#include <algorithm>

namespace furrow::drive {
namespace {

using Pieces = std::map<std::uint64_t, Patch::Piece>;

/// For those of the blocks that no piece has yet.
void fill_gaps(Pieces& pieces, std::uint64_t first, std::uint64_t end, const UnitLog::OldRun* old) {
  auto next = pieces.upper_bound(first);
  while (first < end) {
    Patch::Piece* earlier = next == pieces.begin() ? nullptr : &std::prev(next)->second;
    if (earlier != nullptr) first = std::max(first, earlier->end);
    const std::uint64_t gap_end = next == pieces.end() ? end : std::min(end, next->first);
    if (first < gap_end && earlier != nullptr && earlier->end == first && earlier->old == old) {
      earlier->end = gap_end;
    } else if (first < gap_end) {
      pieces.emplace_hint(next, first, Patch::Piece{gap_end, old});
    }
    if (next == pieces.end()) return;
    first = std::max(first, (next++)->first);
  }
}

}  // namespace

// A block's version was saved by the first change to destroy it, and is still there if none did.
Patch Patch::toward(const crash::UnitState& state, const UnitLog& log,
                    const crash::History& history) {
  Patch patch;
  crash::Version earlier_changes = 0;
  const auto offer = [&](std::uint64_t first, std::uint64_t end, const UnitLog::OldRun* old) {
    while (first < end) {
      const crash::VersionRun run = history.version_at(state, first);
      if (run.version <= earlier_changes)
        fill_gaps(patch.pieces, first, std::min(run.end, end), old);
      first = run.end;
    }
  };

  auto old = log.old.begin();
  for (std::size_t index = 0; index < log.entries.size() && !patch.undoes_reset; ++index) {
    const UnitLog::Entry& entry = log.entries[index];
    patch.undoes_reset = entry.kind == crash::Change::Kind::reset && earlier_changes >= state.kept;
    for (; old != log.old.end() && old->entry == index; ++old) {
      if (old->blocks == 0 && patch.undoes_reset) patch.extension = old->data;
      offer(old->first, old->end(), &*old);
    }
    offer(entry.first, entry.end(), nullptr);
    earlier_changes += entry.count;
  }
  return patch;
}

bool Patch::makes_unwritten(std::uint64_t block) const {
  const auto next = pieces.upper_bound(block);
  if (next == pieces.begin()) return false;
  const Piece& piece = std::prev(next)->second;
  return block < piece.end && piece.old == nullptr;
}

}  // namespace furrow::drive
