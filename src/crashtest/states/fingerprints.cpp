#include "crashtest/states/fingerprints.hpp"

#include <algorithm>

#include "base/dice.hpp"
#include "crashtest/states/state_view.hpp"
#include "zns/initiative.hpp"

namespace furrow::crashtest {
namespace {

using crash::Change;
using crash::Version;
using crash::VersionRun;
using store::BlockKind;

constexpr std::uint64_t blocks_at_once = 256;

// Not a CRC, which is the same for all blocks that end in their own.
std::uint64_t hash_of(Bytes bytes) {
  return std::hash<std::string_view>{}({reinterpret_cast<const char*>(bytes.data()), bytes.size()});
}

std::uint64_t weight(std::uint64_t first, std::uint64_t end) {
  return Dice({end}).next() - Dice({first}).next();
}

void require_read(std::error_code error) {
  if (error) throw Error("cannot read the recording: " + error.message());
}

/// Room for blocks that are to be hashed.
struct BlockBuffer {
  BlockBuffer(const store::BlockFormat& of, std::uint64_t blocks)
      : format(of), data(blocks * of.block_bytes), metadata(blocks * of.metadata_bytes) {}

  std::uint64_t hash(std::size_t block) const {
    const auto part = [&](Bytes all, std::size_t size) {
      return hash_of(all.subspan(block * size, size));
    };
    return Dice({part(data, format.block_bytes), part(metadata, format.metadata_bytes)}).next();
  }

  store::BlockFormat format;
  Buffer data;
  Buffer metadata;
};

}  // namespace

Fingerprints::Fingerprints(const Recording& recording)
    : recording_(recording), units_(recording.units.size()) {
  for (const RecordedNamespace& ns : recording.namespaces) {
    zero_blocks_.push_back(BlockBuffer(ns.format(), 1).hash(0));
  }
  for (UnitIndex unit = 0; unit < units_.size(); ++unit) add_unit(unit);
}

void Fingerprints::add_unit(UnitIndex index) {
  const crash::History& history = recording_.units[index].history;
  UnitHashes& hashes = units_[index];
  hashes.prefixes.push_back(history.is_zoned() ? of_base_zone(index) : 0);
  for (Version kept = 0; const Change& change : history.changes()) {
    hashes.first_sums.push_back(sums_.size());
    std::uint64_t hash = change.kind == Change::Kind::reset ? 0 : hashes.prefixes.back();
    if (change.kind == Change::Kind::write) {
      if (change.block_kind == BlockKind::written) add_sums(index, change);
      hash += difference(index, kept, {change.first, change.end, kept + 1});
    }
    hashes.prefixes.push_back(hash);
    ++kept;
  }
}

void Fingerprints::add_sums(UnitIndex unit, const Change& change) {
  const store::BlockFormat& format =
      recording_.namespaces[recording_.units[unit].name_space].format();
  const Source all =
      Source::of_write(change.payload, change.end - change.first, change.block_kind, format);
  sums_.push_back(0);
  for (std::uint64_t done = 0; done < all.blocks; done += blocks_at_once) {
    const Source part = all.part(done, std::min(blocks_at_once, all.blocks - done), format);
    BlockBuffer blocks(format, part.blocks);
    require_read(recording_.file->read(part.data, blocks.data));
    require_read(recording_.file->read(part.metadata, blocks.metadata));
    for (std::uint32_t index = 0; index < part.blocks; ++index) {
      const std::uint64_t block = change.first + done + index;
      sums_.push_back(sums_.back() + blocks.hash(index) * weight(block, block + 1));
    }
  }
}

// What lies below the write pointer need only be read if the zone is reset and written as far
// again, or if it ends unwritten: a ZRWA flush or a Finish can then make it again with a shorter
// write.
std::uint64_t Fingerprints::of_base_zone(UnitIndex unit) const {
  const crash::History& history = recording_.units[unit].history;
  const std::uint32_t pointer = history.zone_after(0).write_pointer;
  const zns::Geometry geometry = history.geometry().value_or(zns::Geometry{});
  const auto changes = history.changes();
  const bool may_recur = std::any_of(
      std::ranges::find(changes, Change::Kind::reset, &Change::kind), changes.end(),
      [&](const Change& change) {
        return change.end >= pointer ||
               (change.kind == Change::Kind::reset && of_base(unit, pointer - 1, pointer) == 0);
      });
  const std::uint32_t end = std::min(pointer + geometry.zrwa_blocks, geometry.zone_blocks);
  return may_recur ? of_base(unit, 0, end) : weight(0, pointer) + of_base(unit, pointer, end);
}

std::uint64_t Fingerprints::of_base(UnitIndex unit, std::uint64_t first, std::uint64_t end) const {
  const RecordedNamespace& ns = recording_.namespaces[recording_.units[unit].name_space];
  const std::uint64_t size = ns.region_blocks();
  std::uint64_t hash = 0;
  while (first < end) {
    store::Extent extent{
        static_cast<store::RegionIndex>(recording_.units[unit].zone + first / size),
        static_cast<std::uint32_t>(first % size),
        static_cast<std::uint32_t>(std::min(end - first, size - first % size))};
    const store::Run run = ns.base->first_run(extent);
    if (run.kind != BlockKind::written) {
      hash += of_mark(unit, run.kind, first, first + run.blocks);
      first += run.blocks;
      continue;
    }
    extent.blocks = std::min<std::uint32_t>(run.blocks, blocks_at_once);
    BlockBuffer blocks(ns.format(), extent.blocks);
    require_read(ns.base->read(extent, blocks.data, blocks.metadata));
    for (std::uint32_t index = 0; index < extent.blocks; ++index, ++first) {
      hash += blocks.hash(index) * weight(first, first + 1);
    }
  }
  return hash;
}

std::uint64_t Fingerprints::of_mark(UnitIndex unit, BlockKind kind, std::uint64_t first,
                                    std::uint64_t end) const {
  constexpr std::uint64_t uncorrectable = 3;
  if (kind == BlockKind::unwritten) return 0;
  const std::uint64_t zeros = zero_blocks_[recording_.units[unit].name_space];
  return (kind == BlockKind::zeroes ? zeros : uncorrectable) * weight(first, end);
}

std::uint64_t Fingerprints::of_blocks(UnitIndex unit, const VersionRun& run) const {
  if (run.version == 0) return of_base(unit, run.first, run.end);
  const Change& change = recording_.units[unit].history.changes()[run.version - 1];
  if (change.kind == Change::Kind::reset) return 0;
  if (change.block_kind != BlockKind::written)
    return of_mark(unit, change.block_kind, run.first, run.end);
  const std::size_t first_sum = units_[unit].first_sums[run.version - 1];
  return sums_[first_sum + run.end - change.first] - sums_[first_sum + run.first - change.first];
}

std::uint64_t Fingerprints::difference(UnitIndex unit, Version kept, const VersionRun& run) const {
  const crash::History& history = recording_.units[unit].history;
  std::uint64_t hash = of_blocks(unit, run);
  for (std::uint64_t block = run.first; block < run.end;) {
    const crash::History::Segment segment = history.segment_at(kept, block);
    const std::uint64_t end = std::min(segment.end, run.end);
    hash -= of_blocks(unit, {block, end, segment.latest(kept)});
    block = end;
  }
  return hash;
}

Fingerprints::Summary Fingerprints::summarize(UnitIndex unit, const crash::UnitState& state) const {
  const crash::History& history = recording_.units[unit].history;
  zns::Zone zone = history.zone_of(state);
  std::uint64_t blocks = units_[unit].prefixes[state.kept];
  if (state.torn) {
    const Change& torn = history.changes()[state.kept];
    const VersionRun below{torn.first, std::min<std::uint64_t>(torn.end, zone.write_pointer),
                           state.kept + 1};
    if (below.first < below.end) blocks += difference(unit, state.kept, below);
  }
  for (const VersionRun& run : state.exceptions) blocks += difference(unit, state.kept, run);
  if (!history.is_zoned()) return {Dice({unit, blocks}).next()};

  zone = state.finished ? zns::finished_by_controller(zone) : zns::initial(zone, blocks != 0);
  Buffer extension;
  if (zone.has(nvme::attribute::extension)) {
    extension.resize(history.geometry().value_or(zns::Geometry{}).extension_bytes);
    require_read(read_extension(recording_, recording_.units[unit], state.kept, extension));
  }
  Dice hash({unit, blocks, static_cast<std::uint64_t>(zone.state), zone.attributes, zone.limit,
             has_write_pointer(zone.state) ? zone.write_pointer : 0, zone.capacity_lost,
             hash_of(extension)});
  return {hash.next(), is_active(zone.state), zone.has_zrwa()};
}

}  // namespace furrow::crashtest
