#include "store/journal/checkpoint.hpp"

#include <tuple>

namespace furrow::store {
namespace {

/// What a region has to put in place, besides its record.
struct Pending {
  RegionIndex index = 0;
  std::uint64_t seq = 0;
  std::uint64_t generation = 0;
  std::uint64_t map_offset = 0;
  Buffer map;
  std::vector<Spilled> spilled;
  std::uint64_t spilled_extension = 0;  ///< Its offset in the file, or 0
};

class Checkpoint {
 public:
  Checkpoint(Disk& disk, RegionTable& regions, const BlockFormat& format)
      : disk_(disk), layout_(disk.layout()), regions_(regions), format_(format) {}

  std::error_code run() {
    for (const RegionIndex index : regions_.take(RegionTable::Flag::dirty)) snapshot(index);
    if (records_.empty()) return disk_.failure();
    if (auto error = write_out()) {
      for (const Record& record : records_) regions_.raise(RegionTable::Flag::dirty, record.region);
      return error;
    }
    for (const Pending& pending : pending_) forget_spill(pending);
    disk_.refill_reserve();
    return {};
  }

 private:
  void snapshot(RegionIndex index) {
    Region& region = regions_.use(index);
    const Guard lock(region.mutex);
    if (region.seq == 0) return;  // Its only change failed.
    records_.push_back(region.record(index));
    region.first_write_syncs = 0;
    region.unchecked_blocks = 0;

    const Bytes map = region.map.saved();
    const std::uint64_t extension =
        region.extension_at >= layout_.spill.offset ? region.extension_at : 0;
    if (map.empty() && region.spilled.empty() && extension == 0) return;
    const Range saved = BlockMap::saved_range(region.map.dense(), region.map.used_end());
    pending_.push_back({index, region.seq, region.generation,
                        layout_.share(layout_.maps, index).offset + saved.offset,
                        Buffer(map.begin(), map.end()), region.spilled, extension});
  }

  std::error_code write_out() {
    // An intent record vouches for the entries up to it, so they and their payloads go first.
    if (auto error = disk_.sync()) return error;
    if (auto error = disk_.write_records(layout_.intents, records_)) return error;
    // What follows destroys the old maps, and payloads that recovery would otherwise check.
    if (auto error = disk_.sync_table(layout_.intents)) return error;
    for (const Pending& pending : pending_) {
      if (auto error = put_in_place(pending)) return error;
    }
    if (auto error = pending_.empty() ? std::error_code{} : disk_.sync()) return error;
    if (auto error = disk_.write_records(layout_.settled, records_)) return error;
    // Only now may the rings be written over.
    return disk_.sync_table(layout_.settled);
  }

  std::error_code put_in_place(const Pending& pending) {
    if (!pending.map.empty()) {
      if (auto error = disk_.write_vital(pending.map_offset, pending.map)) return error;
    }
    if (pending.spilled_extension != 0) {
      const Range home = layout_.share(layout_.extensions, pending.index);
      if (auto error = copy(pending.spilled_extension, home)) return error;
    }
    const Region& region = regions_.use(pending.index);
    for (const Spilled& some : pending.spilled) {
      const Guard lock(region.mutex);
      // After a reset the blocks belong to the next generation. The coming sync covers its entry.
      if (region.generation != pending.generation) break;
      const std::uint64_t blocks = some.end - some.first;
      const Place home = layout_.home({pending.index, some.first}, format_);
      if (auto error = copy(some.place.data, {home.data, blocks * format_.block_bytes})) {
        return error;
      }
      if (auto error =
              copy(some.place.metadata, {home.metadata, blocks * format_.metadata_bytes})) {
        return error;
      }
    }
    return {};
  }

  std::error_code copy(std::uint64_t from, Range to) {
    if (to.size == 0) return {};
    buffer_.resize(to.size);
    if (auto error = disk_.file().read(from, buffer_)) return error;
    return disk_.write_vital(to.offset, buffer_);
  }

  void forget_spill(const Pending& pending) {
    Region& region = regions_.use(pending.index);
    const Guard lock(region.mutex);
    std::erase_if(region.spilled, [&](const Spilled& some) { return some.seq <= pending.seq; });
    if (region.spilled.empty()) region.spilled.shrink_to_fit();
    if (pending.spilled_extension != 0 && region.extension_at == pending.spilled_extension) {
      region.extension_at = layout_.share(layout_.extensions, pending.index).offset;
    }
  }

  Disk& disk_;
  const Layout& layout_;
  RegionTable& regions_;
  BlockFormat format_;
  std::vector<Record> records_;
  std::vector<Pending> pending_;
  Buffer buffer_;
};

/// Erases every place where a block or an extension, or a copy or checksum of one, may lie.
std::error_code erase_contents(Disk& disk) {
  const Layout& layout = disk.layout();
  // To the end of the file: the last resume state stays there, with the blocks of a cache.
  const std::uint64_t end = std::max(disk.file().size(), layout.resume_offset());
  const Range blocks{layout.data.offset, end - layout.data.offset};
  for (const Range area : {blocks, layout.spill, layout.extensions, layout.journal}) {
    if (auto error = disk.erase(area)) return error;
  }
  // If the disk is full, the change that needs the room says so.
  std::ignore = disk.file().reserve(layout.journal);
  return {};
}

}  // namespace

std::error_code write_checkpoint(Disk& disk, RegionTable& regions, const BlockFormat& format) {
  return Checkpoint(disk, regions, format).run();
}

std::error_code write_reformat(Disk& disk, RegionTable& regions, const BlockFormat& format,
                               const std::function<RegionState(RegionIndex)>& state_of) {
  ensure(regions.take(RegionTable::Flag::dirty).empty(), "no region is dirty at a reformat");
  std::vector<Record> records;
  for (RegionIndex index = 0; index < disk.layout().regions; ++index) {
    const RegionState state = state_of(index);
    const Region* const region = regions.find(index);
    const std::uint64_t seq = region == nullptr ? 0 : region->seq;
    if (seq == 0 && all_zero(state)) continue;
    if (seq == max_seq) return make_error_code(std::errc::value_too_large);
    records.push_back(sealed(Record{.seq = seq + 1, .region = index, .state = state}));
  }

  const auto stage = [](ImageState& state) { state.phase = Phase::format_staged; };
  const auto commit = [&](ImageState& state) {
    state.phase = Phase::format_committed;
    state.set_format(format);
  };
  if (auto error = disk.update_state(stage)) return error;
  if (auto error = disk.write_records(disk.layout().intents, records)) return error;
  if (auto error = disk.sync()) return error;
  if (auto error = disk.update_state(commit)) return error;
  if (auto error = conclude_reformat(disk, records)) return error;
  for (const Record& record : records) {
    Region& region = regions.use(record.region);
    const Guard lock(region.mutex);
    region.clear(record.seq, record.state);
    disk.count_changes(record.region, 1);
  }
  return {};
}

std::error_code conclude_reformat(Disk& disk, std::span<const Record> records) {
  const Layout& layout = disk.layout();
  const bool committed = disk.state().phase == Phase::format_committed;
  if (auto error = committed ? erase_contents(disk) : disk.erase(layout.intents)) return error;
  if (auto error = disk.write_records(committed ? layout.settled : layout.intents, records)) {
    return error;
  }
  if (auto error = disk.sync()) return error;
  return disk.update_state([](ImageState& state) { state.phase = Phase::in_use; });
}

}  // namespace furrow::store
