#include "store/journal/recovery.hpp"

#include <fmt/core.h>

#include <tuple>

#include "base/error.hpp"
#include "store/journal/checkpoint.hpp"

namespace furrow::store {
namespace {

/// Takes from the front of `items`, which are in order, those of one region.
template <typename T>
std::span<const T> take_front(std::span<const T>& items, RegionIndex region) {
  std::size_t count = 0;
  while (count < items.size() && items[count].region == region) ++count;
  const std::span<const T> taken = items.first(count);
  items = items.subspan(count);
  return taken;
}

/// Reads an image into a RegionTable, and writes nothing.
class Loader {
 public:
  Loader(Disk& disk, RegionTable& regions)
      : disk_(disk),
        file_(disk.file()),
        layout_(disk.layout()),
        regions_(regions),
        phase_(disk.state().phase),
        format_(disk.state().format()),
        region_blocks_(layout_.region_bytes / format_.block_bytes) {}

  /// Returns the records that it started from.
  std::vector<Record> load() {
    const Range base = phase_ == Phase::format_committed ? layout_.intents : layout_.settled;
    const Range newest = phase_ == Phase::format_staged ? layout_.settled : layout_.intents;
    std::vector<Record> all_settled = read_table(base);
    const std::vector<Record> all_intents = read_table(newest);
    const std::vector<Entry> all_entries =
        phase_ == Phase::in_use ? read_journal() : std::vector<Entry>();

    std::span<const Record> settled = all_settled;
    std::span<const Record> intents = all_intents;
    std::span<const Entry> entries = all_entries;
    const auto next = [](auto items) { return items.empty() ? UINT32_MAX : items[0].region; };
    const auto only = [](std::span<const Record> one) { return one.empty() ? Record{} : one[0]; };
    while (!settled.empty() || !intents.empty() || !entries.empty()) {
      const RegionIndex index = std::min({next(settled), next(intents), next(entries)});
      load_region(index, only(take_front(settled, index)), only(take_front(intents, index)),
                  take_front(entries, index));
    }
    require_synced_changes();
    return all_settled;
  }

  const Losses& losses() const { return losses_; }

 private:
  /// Calls `visit` with each T in `area` that is not all zeros, and its offset.
  template <Plain T, typename Visit>
  void scan(Range area, Visit visit) {
    for_each_data(file_, area, [&](Range part) {
      const Bytes bytes = read(part);
      for (std::size_t at = 0; at < bytes.size(); at += sizeof(T)) {
        if (!all_zero(bytes.subspan(at, sizeof(T)))) {
          visit(furrow::load<T>(bytes, at), part.offset + at);
        }
      }
      return std::error_code{};
    });
  }

  std::vector<Record> read_table(Range table) {
    std::vector<Record> records;
    scan<Record>(table, [&](const Record& record, std::uint64_t offset) {
      const auto index = static_cast<RegionIndex>((offset - table.offset) / sizeof(Record));
      if (!is_sealed(record)) refuse(table, index, "record", "fails its checksum");
      if (record.region != index || !store::is_possible(record, layout_, format_)) {
        refuse(table, index, "record", "is impossible");
      }
      records.push_back(record);
    });
    return records;
  }

  /// In order of region, then of seq.
  std::vector<Entry> read_journal() {
    std::vector<Entry> entries;
    scan<Entry>(layout_.journal, [&](const Entry& entry, std::uint64_t offset) {
      if (!is_sealed(entry)) {  // The process may have died while writing it.
        if (losses_.unreadable_entries++ == 0) unreadable_entry_offset_ = offset;
        return;
      }
      if (entry.region >= layout_.regions || entry.seq > max_seq) {
        refuse_damaged(file_, "a journal entry is impossible", offset);
      }
      entries.push_back(entry);
    });
    std::sort(entries.begin(), entries.end(), [](const Entry& a, const Entry& b) {
      return std::tie(a.region, a.seq) < std::tie(b.region, b.seq);
    });
    return entries;
  }

  void load_region(RegionIndex index, const Record& settled, const Record& intent,
                   std::span<const Entry> entries) {
    if (intent.seq <= settled.seq && intent != settled) {
      refuse(layout_.intents, index, "intent record", "disagrees with the settled one");
    }
    Region& region = regions_.use(index);
    const Guard lock(region.mutex);
    while (!entries.empty() && entries[0].seq <= settled.seq) entries = entries.subspan(1);
    // A reset owes nothing to what went before, whose blocks may since have been reused.
    const auto reset = std::find_if(entries.rbegin(), entries.rend(), [](const Entry& entry) {
      return entry.action == Action::reset;
    });
    if (reset != entries.rend()) {
      entries = entries.last(reset - entries.rbegin() + 1);
      region.seq = entries[0].seq - 1;
    } else {
      restore(region, index, settled);
      check_against(intent, region, index);
    }

    for (const Entry& entry : entries) {
      if (entry.seq != region.seq + 1) break;
      if (!is_possible(entry)) {
        refuse_damaged(file_,
                       fmt::format("journal entry {} of region {} is impossible", entry.seq, index),
                       layout_.journal.offset);
      }
      if (entry.seq > intent.seq && !payload_is_whole(entry)) break;
      region.apply(entry, layout_, format_);
      check_against(intent, region, index);
      regions_.raise(RegionTable::Flag::dirty, index);
    }
    if (region.seq < intent.seq) {
      refuse(layout_.intents, index, "intent record",
             "is ahead of the settled one, and the journal lacks the changes between");
    }
    if (region.extension_crc != 0 && extension_crc(region.extension_at) != region.extension_crc) {
      refuse(layout_.extensions, index, "extension", "fails its checksum");
    }
    disk_.count_changes(index, region.seq);
    if (!entries.empty() && entries.back().seq > region.seq) {
      losses_.changes.push_back({index, entries.back().seq - region.seq});
    }
  }

  void require_synced_changes() {
    const auto synced =
        furrow::load<SyncRecord>(read({Layout::sync_record_offset, sizeof(SyncRecord)}));
    if (!is_sealed(synced)) return;  // There is none yet, or it can prove nothing.
    const SyncRecord found = disk_.changes();
    for (RegionIndex group = 0; group < SyncRecord::groups; ++group) {
      if (found.changes[group] >= synced.changes[group]) continue;
      const bool entry_failed = losses_.unreadable_entries != 0;
      refuse_damaged(
          file_,
          fmt::format("{} lacks {} of its flushed changes, since {}", name_region(group),
                      synced.changes[group] - found.changes[group],
                      entry_failed
                          ? "a journal entry fails its checksum"
                          : "a record, a journal entry or the data of one is missing or altered"),
          entry_failed ? unreadable_entry_offset_ : layout_.journal.offset);
    }
  }

  /// As nearly as the region that lacks changes can be told from the others of its group.
  std::string name_region(RegionIndex group) const {
    for (const Losses::Changes& lost : losses_.changes) {
      if (lost.region % SyncRecord::groups == group) return fmt::format("region {}", lost.region);
    }
    if (group + SyncRecord::groups >= layout_.regions) return fmt::format("region {}", group);
    return fmt::format("region {}, or one a multiple of {} after it,", group, SyncRecord::groups);
  }

  /// An interrupted checkpoint leaves a mix of two maps, but they differ only in blocks that the
  /// entries up to the intent record set again.
  void restore(Region& region, RegionIndex index, const Record& record) REQUIRES(region.mutex) {
    Range saved = BlockMap::saved_range(record.dense, record.used_end);
    saved.offset += layout_.share(layout_.maps, index).offset;
    region.map = BlockMap(record.dense, record.used_end, read(saved));
    region.seq = record.seq;
    region.state = record.state;
    region.has_data = record.used_end != 0;
    region.extension_crc = record.extension_crc;
    if (record.extension_crc != 0) {
      region.extension_at = layout_.share(layout_.extensions, index).offset;
    }
  }

  void check_against(const Record& intent, const Region& region, RegionIndex index) const {
    if (region.seq == intent.seq && region.record(index) != intent) {
      refuse(layout_.maps, index, "block map", "fails its checksum");
    }
  }

  bool is_possible(const Entry& entry) const {
    if (std::uint64_t{entry.first} + entry.blocks > region_blocks_) return false;
    const bool starts_in_spill =
        entry.operand() * sector_bytes < layout_.spill.size - max_spill_payload;
    const std::uint64_t payload =
        std::uint64_t{entry.blocks} * (format_.block_bytes + format_.metadata_bytes);
    switch (entry.action) {
      case Action::set_state:
      case Action::write:
      case Action::write_in_place:
      case Action::reset: return true;
      case Action::overwrite:
        return starts_in_spill && payload != 0 && payload <= max_spill_payload;
      case Action::set_extension: return starts_in_spill;
      case Action::mark: return entry.operand() <= static_cast<std::uint32_t>(BlockKind::zeroes);
    }
    return false;
  }

  bool payload_is_whole(const Entry& entry) {
    const Place place = layout_.payload(entry, format_);
    if (entry.action == Action::set_extension)
      return extension_crc(place.data) == entry.payload_crc;
    if (entry.action != Action::write && entry.action != Action::overwrite) return true;
    const std::uint64_t blocks = entry.blocks;
    const std::uint32_t of_data = checksum({place.data, blocks * format_.block_bytes}, 0);
    return checksum({place.metadata, blocks * format_.metadata_bytes}, of_data) ==
           entry.payload_crc;
  }

  std::uint32_t extension_crc(std::uint64_t offset) {
    return never_zero(checksum({offset, layout_.share(layout_.extensions, 0).size}, 0));
  }

  std::uint32_t checksum(Range range, std::uint32_t crc) {
    for (std::uint64_t at = range.offset; at < range.end(); at += mib) {
      crc = crc32c(read({at, std::min(mib, range.end() - at)}), crc);
    }
    return crc;
  }

  /// Good until the next call.
  Bytes read(Range range) {
    if (buffer_.size() < range.size) buffer_.resize(range.size);
    const MutableBytes bytes = MutableBytes(buffer_).first(range.size);
    read_or_throw(file_, range.offset, bytes);
    return bytes;
  }

  [[noreturn]] void refuse(Range area, RegionIndex index, std::string_view part,
                           std::string_view fault) const {
    refuse_damaged(file_, fmt::format("the {} of region {} {}", part, index, fault),
                   layout_.share(area, index).offset);
  }

  Disk& disk_;
  const File& file_;
  const Layout& layout_;
  RegionTable& regions_;
  Phase phase_;
  BlockFormat format_;
  std::uint64_t region_blocks_;
  Buffer buffer_;
  Losses losses_;
  std::uint64_t unreadable_entry_offset_ = 0;
};

/// Finds the regions that were reset, but whose space a crash kept from being given back.
void find_reclaimable(const Disk& disk, RegionTable& regions) {
  const Layout& layout = disk.layout();
  for (std::uint64_t at = layout.data.offset; at < layout.data.end();) {
    const Range found = disk.file().next_data(at);
    if (found.size == 0 || found.offset >= layout.data.end()) break;
    for (at = found.offset; at < std::min(found.end(), layout.data.end());) {
      const auto index = static_cast<RegionIndex>((at - layout.data.offset) / layout.region_bytes);
      if (Region& region = regions.use(index); !region.has_data) {
        const Guard lock(region.mutex);
        region.reclaim = Reclaim::now;
        regions.raise(RegionTable::Flag::reclaimable, index);
      }
      at = layout.share(layout.data, index).end();
    }
  }
}

std::error_code repair(Disk& disk, RegionTable& regions, std::span<const Record> records) {
  const ImageState state = disk.state();
  if (state.phase == Phase::closed) {
    return disk.update_state([](ImageState& next) {
      next.phase = Phase::in_use;
      next.resume_bytes = next.resume_crc = 0;
    });
  }
  // After a kill, what has just been read may be only in the page cache.
  if (auto error = disk.sync()) return error;
  if (auto error = state.phase == Phase::in_use ? write_checkpoint(disk, regions, state.format())
                                                : conclude_reformat(disk, records)) {
    return error;
  }
  find_reclaimable(disk, regions);
  // New changes will take the numbers of the entries that were rejected.
  if (auto error = disk.erase(disk.layout().journal)) return error;
  return disk.sync();
}

/// The header is within one sector, and the rest of the image is valid in either version.
std::error_code migrate(Disk& disk, Header header) {
  if (header.version == format_version) return {};
  header.version = format_version;
  if (auto error = disk.write_vital(0, bytes_of(sealed(header)))) return error;
  return disk.sync();
}

}  // namespace

Losses recover(Disk& disk, const Header& header, RegionTable& regions,
               const std::function<void()>& loaded) {
  if (disk.file().is_volatile()) return {};  // It can only be new.
  Loader loader(disk, regions);
  const std::vector<Record> records = loader.load();
  loaded();
  std::error_code error = disk.file().reserve(disk.layout().journal.first(least_journal_bytes));
  if (!error) error = repair(disk, regions, records);
  if (!error) error = migrate(disk, header);
  if (error) {
    throw Unwritable(fmt::format("cannot write to {}: {}; it will open once that is put right",
                                 disk.file().name(), error.message()),
                     error);
  }
  return loader.losses();
}

}  // namespace furrow::store
