#include "store/journal/disk.hpp"

#include <cerrno>
#include <tuple>

namespace furrow::store {
namespace {

bool may_follow(Phase next, Phase now) {
  switch (next) {
    case Phase::in_use: return true;
    case Phase::closed:
    case Phase::format_staged: return now == next || now == Phase::in_use;
    case Phase::format_committed: return now == next || now == Phase::format_staged;
  }
  return false;
}

}  // namespace

std::error_code Disk::fail(std::error_code error) {
  int none = 0;
  failure_.compare_exchange_strong(none, error.value());
  return error;
}

std::error_code Disk::sync() {
  const std::uint64_t begun = syncs_begun_.load();
  const Guard lock(sync_mutex_);
  if (failure() || syncs_begun_.load() != begun) return failure();
  ++syncs_begun_;
  const std::uint64_t ticket = tickets_.load();
  const SyncRecord record = changes();
  if (auto error = fail(file_->sync())) return error;
  note_durable(ticket);
  // If this fails, the older record stands, and is still true.
  if (record != last_sync_record_ &&
      !file_->write(Layout::sync_record_offset, bytes_of(sealed(record)))) {
    last_sync_record_ = record;
  }
  return failure();
}

SyncRecord Disk::changes() const {
  SyncRecord record;
  std::ranges::copy(changes_, record.changes.begin());
  return record;
}

std::error_code Disk::sync_journal() {
  const std::uint64_t wanted = tickets_.load();
  const Guard lock(journal_sync_mutex_);
  if (failure() || is_reset_durable(wanted)) return failure();
  const std::uint64_t ticket = tickets_.load();
  if (auto error = fail(file_->sync_range(layout_.journal))) return error;
  note_durable(ticket);
  return failure();
}

std::error_code Disk::sync_table(Range table) {
  const Guard lock(journal_sync_mutex_);
  if (auto error = failure()) return error;
  if (auto error = fail(file_->sync_range(table))) return error;
  return failure();
}

void Disk::note_durable(std::uint64_t ticket) {
  std::uint64_t seen = durable_ticket_.load();
  while (seen < ticket && !durable_ticket_.compare_exchange_weak(seen, ticket)) {
  }
}

ImageState Disk::state() const {
  const Guard lock(state_mutex_);
  return state_;
}

std::error_code Disk::update_state(const std::function<void(ImageState&)>& edit) {
  const Guard lock(state_mutex_);
  if (auto error = failure()) return error;
  ImageState next = state_;
  edit(next);
  // A volatile image is in use from the start, with no recovery to mark it so.
  const bool unmarked = file_->is_volatile() && state_.phase == Phase::closed;
  ensure(may_follow(next.phase, unmarked ? Phase::in_use : state_.phase),
         "an image goes through its phases in order");
  next = sealed(next);
  if (auto error = fail(write_vital(Layout::state_offsets[0], bytes_of(next)))) return error;
  if (auto error = sync()) return error;
  state_ = next;
  return fail(write_vital(Layout::state_offsets[1], bytes_of(next)));
}

bool Disk::fail_if_overwritten() {
  const Guard lock(state_mutex_);
  if (failure()) return false;
  const Bytes expected = bytes_of(state_);
  const auto differs = [&](std::uint64_t offset) {
    ImageState found;
    return !file_->read(offset, mutable_bytes_of(found)) &&
           !std::ranges::equal(bytes_of(found), expected);
  };
  if (file_->size() >= layout_.resume_offset() &&
      !std::ranges::all_of(Layout::state_offsets, differs)) {
    return false;
  }
  std::ignore = fail({ESTALE, std::generic_category()});
  return true;
}

std::error_code Disk::erase(Range range) {
  const std::error_code error = file_->punch(range);
  if (error != std::errc::operation_not_supported) return error;
  Buffer bytes;
  return for_each_data(*file_, range, [&](Range part) {
    bytes.resize(part.size);
    if (!file_->read(part.offset, bytes) && all_zero(bytes)) return std::error_code{};
    zero_bytes(bytes);
    return file_->write(part.offset, bytes);
  });
}

std::error_code Disk::write_records(Range table, std::span<const Record> records) {
  const BlockFormat format = state().format();
  RegionIndex least = 0;
  for (const Record& record : records) {
    ensure(record.region >= least, "records are written in order of region");
    ensure(is_sealed(record) && is_possible(record, layout_, format),
           "no record is written that recovery would refuse");
    least = record.region + 1;
  }

  while (!records.empty()) {
    const RegionIndex first = records[0].region;
    std::size_t count = 1;
    while (count < records.size() && records[count].region == first + count) ++count;
    const Bytes bytes = std::as_bytes(records.first(count));
    if (auto error = write_vital(layout_.share(table, first).offset, bytes)) return error;
    records = records.subspan(count);
  }
  return {};
}

std::error_code Disk::reserve_records(RegionIndex region) {
  const std::uint32_t page = region / records_per_page;
  if (has_table_room_[page]) return {};
  constexpr std::uint64_t page_bytes = records_per_page * sizeof(Record);
  for (const Range table : {layout_.intents, layout_.settled}) {
    if (auto error = file_->reserve(table.after(page * page_bytes).first(page_bytes))) return error;
  }
  has_table_room_[page] = true;
  return {};
}

std::error_code Disk::write_vital(std::uint64_t offset, Bytes bytes) {
  const std::error_code error = file_->write(offset, bytes);
  if (error != std::errc::no_space_on_device) return error;
  has_reserve_ = false;
  // Some file systems free the space only once the punch is durable.
  if (file_->punch(layout_.reserve) || sync()) return error;
  return file_->write(offset, bytes);
}

void Disk::refill_reserve() {
  if (!has_reserve_) has_reserve_ = !file_->reserve(layout_.reserve);
}

std::error_code for_each_data(const File& file, Range range,
                              const std::function<std::error_code(Range)>& visit) {
  for (std::uint64_t at = range.offset; at < range.end();) {
    const Range found = file.next_data(at);
    if (found.size == 0 || found.offset >= range.end()) break;
    at += (found.offset - at) / sector_bytes * sector_bytes;
    const std::uint64_t end = std::min(at + round_up(found.end() - at, sector_bytes), range.end());
    while (at < end) {
      const Range part{at, std::min(end - at, mib)};
      if (auto error = visit(part)) return error;
      at = part.end();
    }
  }
  return {};
}

}  // namespace furrow::store
