// Listing and drawing a unit's states. needs.cpp judges one that is given.

#include "crash/choices.hpp"

#include <algorithm>
#include <bit>

namespace furrow::crash {
namespace {

using Loss = History::Loss;

/// Below `bound`, and as likely to have any number of digits as any other.
std::uint64_t favouring_small(Dice& dice, std::uint64_t bound) {
  return dice.below(std::min(bound, std::uint64_t{2} << dice.below(std::bit_width(bound))));
}

}  // namespace

Choices::Choices(const History& history, Point point, Liberties allowed)
    : history_(&history),
      point_(point),
      allowed_(allowed),
      executed_(history.executed_by(point)),
      durable_(history.durable_by(point)),
      required_(history.required_by(point)),
      least_(least_allowed()) {}

Version Choices::least_allowed() const {
  Version least = required_;
  const auto keep_all = [&](Loss loss) {
    least = std::max(least, history_->last_completed(loss, point_));
  };
  if (!allowed_.has(Liberty::lose)) keep_all(Loss::write);
  if (!allowed_.has(Liberty::lose) && !allowed_.has(Liberty::reorder)) keep_all(Loss::still_write);
  if (!allowed_.has(Liberty::undo)) keep_all(Loss::management);
  return least;
}

bool Choices::is_durable(Version version) const {
  return version == 0 || change(version - 1).durable <= point_;
}

bool Choices::can_tear(std::size_t index) const {
  return allowed_.has(Liberty::tear) && index >= required_ && index + 1 >= least_ &&
         index < executed_ && change(index).durable > point_ &&
         (index >= least_ || history_->loss_of(index) != Loss::management);
}

std::uint64_t Choices::first_position() const {
  const bool tears_last = least_ != 0 && can_tear(least_ - 1);
  return history_->position_of(least_) - (tears_last ? history_->tear_steps(least_ - 1) : 0);
}

std::uint64_t Choices::positions() const {
  if (!allowed_.has(Liberty::tear)) return executed_ - least_ + 1;
  return history_->position_of(executed_) - first_position() + 1;
}

bool Choices::is_fixed() const {
  const UnitState all = all_kept();
  return positions() == 1 && !can_finish(all) &&
         for_each_free(all, [](const FreeBlocks& /*free*/) { return false; });
}

std::optional<UnitState> Choices::keeping(Version kept) const {
  if (kept < least_ || kept > executed_) return std::nullopt;
  if (kept < executed_ && history_->continues_command(kept) && !allowed_.has(Liberty::tear)) {
    return std::nullopt;
  }
  return with_durable_writes({.kept = kept});
}

UnitState Choices::least_kept() const {
  Version kept = least_;
  while (kept < executed_ && history_->continues_command(kept)) ++kept;
  return with_durable_writes({.kept = kept});
}

std::optional<UnitState> Choices::at_position(std::uint64_t position) const {
  if (!allowed_.has(Liberty::tear)) return keeping(least_ + static_cast<Version>(position));
  position += first_position();
  const Version kept = history_->kept_at_position(position);
  const auto step = static_cast<std::uint32_t>(position - history_->position_of(kept));
  if (step == 0) return keeping(kept);
  if (!can_tear(kept)) return std::nullopt;

  UnitState state = with_durable_writes(
      {.kept = kept, .torn = true, .advance = history_->advance_at_step(kept, step)});
  if (state.advance != 0) return state;
  // Only its blocks can show that it is torn and not lost.
  const std::uint64_t end = std::min(change(kept).end, history_->window_of(state).end);
  for (std::uint64_t block = change(kept).first; block < end;) {
    const FreeBlocks free = free_at(state, block);
    if (std::ranges::count(free.versions, kept + 1) != 0) {
      history_->set_version(state, {block, block + 1, kept + 1});
      return state;
    }
    block = free.end;
  }
  return std::nullopt;
}

bool Choices::is_covered_by_later(const UnitState& position) const {
  if (!allowed_.has(Liberty::reorder) || position.kept == executed_ ||
      !history_->is_random_write(position.kept)) {
    return false;
  }
  return history_->zone_of(position).write_pointer == change(position.kept).zone.write_pointer;
}

UnitState Choices::with_durable_writes(UnitState state) const {
  for (const Version version : history_->early_writes_from(state.kept)) {
    if (version > executed_) break;
    if (!is_durable(version)) continue;
    const History::Window window = history_->window_of(state);
    const std::uint64_t end = std::min(change(version - 1).end, window.end);
    for (std::uint64_t block = std::max(change(version - 1).first, window.first); block < end;) {
      const std::uint64_t next = std::min(history_->segment_at(state.kept, block).end, end);
      history_->set_version(state, {block, next, version});
      block = next;
    }
  }
  return state;
}

std::vector<Version> Choices::versions_of(const History::Segment& segment) const {
  const auto end = std::ranges::upper_bound(segment.writes, executed_);
  auto first = end;
  while (first != segment.writes.begin() && !is_durable(first[-1])) --first;
  std::vector<Version> versions{first == segment.writes.begin() ? segment.start : first[-1]};
  versions.insert(versions.end(), first, end);
  return versions;
}

Choices::FreeBlocks Choices::free_at(const UnitState& state, std::uint64_t block) const {
  const History::Segment segment = history_->segment_at(state.kept, block);
  const History::Window window = history_->window_of(state);
  FreeBlocks free{block, std::min(segment.end, window.end)};
  if (block < window.first || block >= window.end) return {block, block + 1};
  free.versions = versions_of(segment);
  if (!allowed_.has(Liberty::reorder)) {
    const Version torn = state.kept + 1;
    const bool is_free = state.torn && free.versions.front() < torn &&
                         std::ranges::binary_search(free.versions, torn);
    free.versions = {segment.latest(state.kept), torn};
    if (!is_free) free.versions.clear();
  }
  if (free.versions.size() < 2) free.versions.clear();
  return free;
}

bool Choices::for_each_free(const UnitState& state,
                            const std::function<bool(const FreeBlocks&)>& visit) const {
  const History::Window window = history_->window_of(state);
  // With `last`, only the blocks of which that is the latest write, so that none comes twice.
  const auto visit_within = [&](std::uint64_t first, std::uint64_t end, Version last = 0) {
    for (std::uint64_t block = std::max(first, window.first); block < std::min(end, window.end);) {
      const History::Segment segment = history_->segment_at(state.kept, block);
      if (last == 0 || segment.latest(executed_) == last) {
        const FreeBlocks free = free_at(state, block);
        if (!free.versions.empty() && !visit(free)) return false;
      }
      block = segment.end;
    }
    return true;
  };
  if (!allowed_.has(Liberty::reorder)) {
    return !state.torn || visit_within(change(state.kept).first, change(state.kept).end);
  }
  if (durable_ == executed_) return true;
  if (history_->is_zoned()) return visit_within(window.first, window.end);
  for (Version last = executed_; last > durable_; --last) {
    if (!visit_within(change(last - 1).first, change(last - 1).end, last)) return false;
  }
  return true;
}

bool Choices::keeps_enough(const UnitState& state) const {
  return !state.torn || state.advance != 0 || state.kept >= least_ ||
         std::ranges::count(state.exceptions, state.kept + 1, &VersionRun::version) != 0;
}

bool Choices::can_finish(const UnitState& state) const {
  return may_finish() && is_active(history_->zone_of(state).state);
}

UnitState Choices::draw_position(Dice& dice) const {
  // Long writes have far more positions within them than between them.
  const std::uint64_t way = dice.below(8);
  if (way < 2) return way == 0 ? all_kept() : least_kept();
  const std::optional<UnitState> state =
      way < 5 ? keeping(least_ + static_cast<Version>(dice.below(executed_ - least_ + 1)))
              : at_position(dice.below(positions()));
  return state.value_or(all_kept());
}

UnitState Choices::draw(Dice& dice) const {
  constexpr std::size_t most_runs = 4096;
  constexpr std::uint64_t most_runs_of_segment = 64;
  const UnitState position = draw_position(dice);
  std::vector<VersionRun> runs;
  if (dice.chance(0.75)) {
    for_each_free(position, [&](const FreeBlocks& free) {
      const std::uint64_t step = divide_up(free.end - free.first, most_runs_of_segment);
      for (std::uint64_t block = free.first; block < free.end; block += step) {
        runs.push_back({block, std::min(block + step, free.end),
                        free.versions[dice.below(free.versions.size())]});
      }
      return runs.size() < most_runs;
    });
  }
  std::ranges::sort(runs, {}, &VersionRun::first);
  UnitState state = position;
  for (const VersionRun& run : runs) history_->set_version(state, run);
  if (!keeps_enough(state)) state = position;
  state.finished = can_finish(state) && dice.chance(0.25);
  return state;
}

void Choices::vary(UnitState& state, Dice& dice) const {
  if (can_finish(state) && !state.finished && (positions() == 1 || dice.chance(0.2))) {
    state.finished = true;
  } else if (dice.chance(0.3) || !vary_block(state, dice)) {
    state = draw_position(dice);
  }
}

bool Choices::vary_block(UnitState& state, Dice& dice) const {
  const bool reorders = allowed_.has(Liberty::reorder);
  if (durable_ == executed_ || (!reorders && !state.torn)) return false;
  for (int tries = 0; tries < 4; ++tries) {
    const Change& write =
        change(reorders ? executed_ - 1 - favouring_small(dice, executed_ - durable_) : state.kept);
    if (write.first == write.end) continue;
    const std::uint64_t block = write.first + dice.below(write.end - write.first);
    std::vector<Version> versions = free_at(state, block).versions;
    const Version before = history_->version_at(state, block).version;
    std::erase(versions, before);
    if (versions.empty()) continue;
    history_->set_version(state, {block, block + 1, versions[dice.below(versions.size())]});
    if (keeps_enough(state)) return true;
    history_->set_version(state, {block, block + 1, before});
  }
  return false;
}

}  // namespace furrow::crash
