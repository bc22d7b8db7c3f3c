// Which version each block of a unit holds.

#include <fmt/core.h>

#include <algorithm>
#include <numeric>

#include "base/error.hpp"
#include "crash/history.hpp"

namespace furrow::crash {
namespace {

constexpr std::uint64_t no_end = UINT64_MAX;

/// The first that ends after `block`.
auto exception_from(auto& exceptions, std::uint64_t block) {
  return std::ranges::upper_bound(exceptions, block, {}, &VersionRun::end);
}

}  // namespace

Version History::Segment::latest(Version kept) const {
  const auto after = std::ranges::upper_bound(writes, kept);
  return after == writes.begin() ? start : after[-1];
}

void History::index_generation(Version start, Version end, std::size_t& entries) {
  Generation& generation = generations_.emplace_back(Generation{.start = start});
  std::vector<std::uint64_t>& bounds = generation.bounds;
  for (Version index = start; index < end; ++index) {
    const Change& change = changes_[index];
    if (change.kind == Change::Kind::set_extension) generation.extensions.push_back(index + 1);
    if (change.kind == Change::Kind::write) bounds.insert(bounds.end(), {change.first, change.end});
  }
  std::ranges::sort(bounds);
  bounds.erase(std::unique(bounds.begin(), bounds.end()), bounds.end());

  const auto for_each_entry = [&](auto visit) {
    for (Version index = start; index < end; ++index) {
      const Change& change = changes_[index];
      if (change.kind != Change::Kind::write) continue;
      for (auto bound = std::ranges::lower_bound(bounds, change.first); *bound < change.end;
           ++bound) {
        visit(bound - bounds.begin(), index + 1);
      }
    }
  };
  std::vector<std::uint32_t>& places = generation.places;
  places.resize(bounds.size() + 1);
  for_each_entry([&](std::size_t segment, Version /*write*/) {
    if (++entries > most_index_entries) {
      throw Error(fmt::format("the writes overlap in more than {} places; make the run shorter",
                              most_index_entries));
    }
    ++places[segment + 1];
  });
  std::partial_sum(places.begin(), places.end(), places.begin());
  generation.writes.resize(places.back());
  std::vector<std::uint32_t> next = places;
  for_each_entry(
      [&](std::size_t segment, Version write) { generation.writes[next[segment]++] = write; });
}

const History::Generation& History::generation_after(Version kept) const {
  return std::ranges::upper_bound(generations_, kept, {}, &Generation::start)[-1];
}

Version History::extension_version(Version kept) const {
  const Generation& generation = generation_after(kept);
  return Segment{.start = generation.start, .writes = generation.extensions}.latest(kept);
}

History::Segment History::segment_at(Version kept, std::uint64_t block) const {
  const Generation& generation = generation_after(kept);
  const std::vector<std::uint64_t>& bounds = generation.bounds;
  const auto after = std::ranges::upper_bound(bounds, block);
  Segment segment{0, after == bounds.end() ? no_end : *after, generation.start};
  if (after == bounds.begin()) return segment;
  const auto place = generation.places.begin() + (after - bounds.begin());
  segment.first = after[-1];
  segment.writes = std::span(generation.writes).subspan(place[-1], *place - place[-1]);
  return segment;
}

History::Window History::window_of(const UnitState& state) const {
  if (!geometry_) return {0, no_end};
  const zns::Zone& zone = zone_after(state.kept);
  if (!zone.has_zrwa()) return {};
  const std::uint32_t pointer = zone.write_pointer + state.advance;
  return {pointer, std::min(pointer + geometry_->zrwa_blocks, zone.capacity(*geometry_))};
}

VersionRun History::version_by_prefix(const UnitState& state, std::uint64_t block) const {
  const std::uint64_t pointer = zone_after(state.kept).write_pointer + state.advance;
  // Without this, to find the rest of a zone unwritten would take a look at all its later writes.
  if (geometry_ && block >= pointer + geometry_->zrwa_blocks) {
    return {block, no_end, last_reset(state.kept)};
  }
  const Segment segment = segment_at(state.kept, block);
  if (state.torn && block < pointer && std::ranges::binary_search(segment.writes, state.kept + 1)) {
    return {block, std::min(segment.end, pointer), state.kept + 1};
  }
  return {block, segment.end, segment.latest(state.kept)};
}

VersionRun History::version_at(const UnitState& state, std::uint64_t block) const {
  const auto exception = exception_from(state.exceptions, block);
  const bool has_more = exception != state.exceptions.end();
  if (has_more && exception->first <= block) return {block, exception->end, exception->version};
  VersionRun run = version_by_prefix(state, block);
  if (has_more) run.end = std::min(run.end, exception->first);
  return run;
}

void History::set_version(UnitState& state, const VersionRun& run) const {
  std::vector<VersionRun>& exceptions = state.exceptions;
  const auto first = exception_from(exceptions, run.first);
  const auto end =
      std::ranges::lower_bound(first, exceptions.end(), run.end, {}, &VersionRun::first);
  std::vector<VersionRun> others;
  if (first != end && first->first < run.first) {
    others.push_back({first->first, run.first, first->version});
  }
  if (version_by_prefix(state, run.first).version != run.version) others.push_back(run);
  if (first != end && end[-1].end > run.end) {
    others.push_back({run.end, end[-1].end, end[-1].version});
  }
  exceptions.insert(exceptions.erase(first, end), others.begin(), others.end());
}

}  // namespace furrow::crash
