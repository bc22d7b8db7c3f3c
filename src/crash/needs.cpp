// Which liberties a given state of a unit needs.

#include <algorithm>

#include "crash/choices.hpp"

namespace furrow::crash {

using Loss = History::Loss;

std::optional<Liberties> Choices::needs_of_tear(const UnitState& state) const {
  Liberties needed;
  if (!state.torn) {
    if (state.kept < executed_ && history_->continues_command(state.kept))
      needed.add(Liberty::tear);
    return state.advance == 0 ? std::optional(needed) : std::nullopt;
  }
  if (state.kept == executed_ || is_durable(state.kept + 1)) return std::nullopt;
  bool is_step = false;
  for (std::uint32_t step = history_->tear_steps(state.kept); step != 0 && !is_step; --step) {
    is_step = history_->advance_at_step(state.kept, step) == state.advance;
  }
  needed.add(Liberty::tear);
  return is_step ? std::optional(needed) : std::nullopt;
}

std::optional<Liberties> Choices::needs_of_blocks(const UnitState& state) const {
  const UnitState plain =
      with_durable_writes({.kept = state.kept, .torn = state.torn, .advance = state.advance});
  const History::Window window = history_->window_of(state);
  Liberties needed;
  for (const UnitState* each : {&state, &plain}) {
    std::uint64_t block = window.first;
    for (const VersionRun& exception : each->exceptions) {
      if (exception.first < block || exception.first >= exception.end || exception.end > window.end)
        return std::nullopt;
      for (block = exception.first; block < exception.end;) {
        const History::Segment segment = history_->segment_at(state.kept, block);
        const VersionRun run = history_->version_at(state, block);
        const VersionRun expected = history_->version_at(plain, block);
        if (run.version != expected.version) {
          if (std::ranges::count(versions_of(segment), run.version) == 0) return std::nullopt;
          if (!state.torn || run.version != state.kept + 1) needed.add(Liberty::reorder);
        }
        block = std::min({segment.end, run.end, expected.end, exception.end});
      }
    }
  }
  return needed;
}

std::optional<Liberties> Choices::needs(const UnitState& state) const {
  if (state.kept < required_ || state.kept > executed_) return std::nullopt;
  const std::optional<Liberties> for_tear = needs_of_tear(state);
  std::optional<Liberties> needed = for_tear ? needs_of_blocks(state) : std::nullopt;
  if (!for_tear || !needed) return std::nullopt;
  needed->add(*for_tear);

  const bool reorders = needed->has(Liberty::reorder) ||
                        (!allowed_.has(Liberty::lose) && allowed_.has(Liberty::reorder));
  const bool has_part = state.advance != 0 || std::ranges::count(state.exceptions, state.kept + 1,
                                                                 &VersionRun::version) != 0;
  for (Version index = state.kept; index < executed_; ++index) {
    if (change(index).completed > point_ || is_durable(index + 1)) continue;
    const Loss loss = history_->loss_of(index);
    if (loss == Loss::management) needed->add(Liberty::undo);
    if (index == state.kept && state.torn && has_part) continue;
    if (loss == Loss::write) needed->add(Liberty::lose);
    if (loss == Loss::still_write) needed->add(reorders ? Liberty::reorder : Liberty::lose);
  }
  if (!state.finished) return needed;
  needed->add(Liberty::finish);
  return history_->is_zoned() && is_active(history_->zone_of(state).state) ? needed : std::nullopt;
}

bool Choices::allows(const UnitState& state) const {
  const std::optional<Liberties> needed = needs(state);
  return needed && allowed_.includes(*needed);
}

std::vector<VersionRun> Choices::contents_of(const UnitState& state) const {
  std::vector<VersionRun> contents;
  Choices(*history_, point_, all_liberties).for_each_free(state, [&](const FreeBlocks& free) {
    for (std::uint64_t block = free.first; block < free.end; block = contents.back().end) {
      contents.push_back(history_->version_at(state, block));
      contents.back().end = std::min(contents.back().end, free.end);
    }
    return true;
  });
  std::ranges::sort(contents, {}, &VersionRun::first);
  return contents;
}

UnitState Choices::with_contents(UnitState position, std::span<const VersionRun> contents) const {
  position = with_durable_writes(std::move(position));
  for (const VersionRun& run : contents) history_->set_version(position, run);
  return position;
}

UnitState Choices::with_longest_prefix(const UnitState& state) const {
  Version kept = state.kept;
  while (kept < executed_ && history_->loss_of(kept) == Loss::still_write) ++kept;
  if (kept == state.kept) return state;
  return with_contents({.kept = kept, .finished = state.finished}, contents_of(state));
}

UnitState Choices::simplest(const UnitState& state) const {
  constexpr Version farthest = 32;
  if (state.advance != 0 || (!state.torn && state.exceptions.empty())) return state;
  const std::vector<VersionRun> contents = contents_of(state);

  // Over writes that move no pointer, a prefix can end anywhere and still say the same.
  const auto is_still = [&](Version index) {
    return history_->loss_of(index) == Loss::still_write;
  };
  Version first = state.kept;
  Version last = state.kept;
  while (first > required_ && state.kept - first < farthest && is_still(first - 1)) --first;
  while (last < executed_ && last - state.kept < farthest && is_still(last)) ++last;

  UnitState best = state;
  Liberties best_needs = needs(state).value_or(all_liberties);
  for (Version kept = last + 1; kept-- > first;) {
    for (const bool torn : {false, true}) {
      if (torn && kept == executed_) continue;
      UnitState other =
          with_contents({.kept = kept, .torn = torn, .finished = state.finished}, contents);
      const std::optional<Liberties> needed = needs(other);
      if (!needed || !allowed_.includes(*needed)) continue;
      if (needed->is_simpler_than(best_needs) ||
          (*needed == best_needs && other.exceptions.size() < best.exceptions.size())) {
        best = std::move(other);
        best_needs = *needed;
      }
    }
  }
  return best;
}

}  // namespace furrow::crash
