#include "crashtest/states/state_view.hpp"

#include "zns/initiative.hpp"

namespace furrow::crashtest {

using crash::Change;
using crash::UnitState;
using store::Extent;

template <typename Use, typename Unchanged>
auto StateView::with_unit(store::RegionIndex region, Use use, Unchanged unchanged) const {
  const auto found = ns_.units.find(ns_.geometry ? region : 0);
  if (found == ns_.units.end()) return unchanged();
  const Unit& unit = recording_->units[found->second];
  const auto departure = state_->departures.find(found->second);
  if (departure != state_->departures.end()) return use(unit, departure->second);
  return use(unit, UnitState{.kept = unit.history.executed_by(state_->point)});
}

store::RegionState StateView::state(store::RegionIndex region) const {
  const auto of_unit = [](const Unit& unit, const UnitState& state) {
    const zns::Zone zone = unit.history.zone_of(state);
    return (state.finished ? zns::finished_by_controller(zone) : zone).encode();
  };
  return with_unit(region, of_unit, [&] { return ns_.base->state(region); });
}

std::error_code read_extension(const Recording& recording, const Unit& unit, crash::Version kept,
                               MutableBytes extension) {
  const crash::Version version = unit.history.extension_version(kept);
  if (version == 0)
    return recording.namespaces[unit.name_space].base->read_extension(unit.zone, extension);
  const Change& change = unit.history.changes()[version - 1];
  if (change.kind != Change::Kind::reset) return recording.file->read(change.payload, extension);
  zero_bytes(extension);
  return {};
}

std::error_code StateView::read_extension(store::RegionIndex region, MutableBytes extension) const {
  const auto of_unit = [&](const Unit& unit, const UnitState& state) {
    return crashtest::read_extension(*recording_, unit, state.kept, extension);
  };
  return with_unit(region, of_unit, [&] { return ns_.base->read_extension(region, extension); });
}

Source StateView::locate(Extent extent) const {
  const auto of_unit = [&](const Unit& unit, const UnitState& state) {
    const std::uint64_t block =
        extent.first + (ns_.geometry ? 0 : extent.region * ns_.region_blocks());
    const crash::VersionRun run = unit.history.version_at(state, block);
    const auto blocks =
        static_cast<std::uint32_t>(std::min<std::uint64_t>(extent.blocks, run.end - block));
    if (run.version == 0) return Source{blocks, true};
    const Change& change = unit.history.changes()[run.version - 1];
    if (change.kind == Change::Kind::reset) return Source{blocks};
    return Source::of_write(change.payload, change.end - change.first, change.block_kind,
                            ns_.format())
        .part(block - change.first, blocks, ns_.format());
  };
  return with_unit(extent.region, of_unit, [&] { return Source{extent.blocks, true}; });
}

store::Run StateView::first_run(Extent extent) const {
  return first_layered_run(*ns_.base, extent, [&](Extent rest) { return locate(rest); });
}

std::uint64_t StateView::allocated_blocks() const {
  std::uint64_t total = ns_.base->allocated_blocks();
  for (const auto& [zone, unit] : ns_.units) {
    // The one unit of a conventional namespace spans its regions.
    const store::RegionIndex end = ns_.geometry ? zone + 1 : blueprint().shape.regions;
    for (store::RegionIndex region = zone; region < end; ++region) {
      const Extent whole{region, 0, static_cast<std::uint32_t>(ns_.region_blocks())};
      total += allocated_above(ns_.base.get(), whole, [&](Extent rest) { return locate(rest); });
    }
  }
  return total;
}

std::error_code StateView::read(Extent extent, MutableBytes data, MutableBytes metadata) const {
  return read_layered(*ns_.base, *recording_->file, ns_.format(), extent, data, metadata,
                      [&](Extent rest) { return locate(rest); });
}

}  // namespace furrow::crashtest
