#include "store.hpp"

#include <cstring>
#include <stdexcept>
#include <string>

namespace kv {
namespace {

using furrow::Fua;
using furrow::Lba;
using furrow::ZoneIndex;
using furrow::ZoneState;

/// Tiny, so that a short workload goes through several compactions.
constexpr Lba log_blocks = 16;

struct Record {
  std::uint64_t checksum = 0;
  Key key = 0;
  Value value{};
};

template <typename Object>
constexpr Lba blocks_of = (sizeof(Object) + block_bytes - 1) / block_bytes;

/// FNV-1a, made odd so that an unwritten block, which reads as zeros, is never a record.
std::uint64_t checksum_of(const Record& record) {
  std::uint64_t hash = 0xcbf29ce484222325 ^ record.key;
  for (const char byte : record.value)
    hash = (hash ^ static_cast<std::uint8_t>(byte)) * 0x100000001b3;
  return hash | 1;
}

template <typename Object>
Object read(furrow::Drive& drive, Lba lba) {
  std::array<std::byte, blocks_of<Object> * block_bytes> blocks{};
  drive.read(lba, blocks).check();
  Object object{};
  std::memcpy(&object, blocks.data(), sizeof object);
  return object;
}

template <typename Object>
void write(furrow::Drive& drive, Lba lba, const Object& object, Fua fua = Fua::no) {
  std::array<std::byte, blocks_of<Object> * block_bytes> blocks{};
  std::memcpy(blocks.data(), &object, sizeof object);
  drive.write(lba, blocks, fua).check();
}

}  // namespace

void Store::format(furrow::Drive& drive) {
  const furrow::Geometry& geometry = drive.geometry();
  if (geometry.block_bytes + geometry.metadata_bytes != block_bytes || geometry.zones < 4 ||
      geometry.zrwa_size < 1 + 2 * blocks_of<Checkpoint>) {
    throw std::runtime_error("the store needs 4 KiB blocks, 4 zones and a ZRWA of 5 blocks");
  }
  for (ZoneIndex index = 0; index < 4; ++index) {
    const furrow::Zone zone = drive.zone(index).check();
    if (zone.state != ZoneState::empty || zone.capacity < log_blocks) {
      throw std::runtime_error("zones 0 to 3 must be empty, and hold 16 blocks each");
    }
  }
  // Unwritten blocks read as zeros, which is an empty checkpoint.
  drive.open_zone(2, furrow::Zrwa::yes).check();
  write(drive, geometry.zone_start(2), std::uint64_t{1});
  drive.flush().check();
}

Store::Store(furrow::Drive& drive, Bug bug) : drive_(drive), bug_(bug) {
  for (const ZoneIndex zone : {2U, 3U}) {
    const auto mark = read<std::uint64_t>(drive, drive.geometry().zone_start(zone));
    if (mark > generation_) {
      generation_ = mark;
      mark_zone_ = zone;
    }
  }
  if (generation_ == 0) throw std::runtime_error("there is no store on this drive");
  state_ = read<Checkpoint>(drive, checkpoint_lba());
  replay();
}

// The write pointer cannot say where the log ends: it may be within a record, and a zone that
// comes back Full has none.
void Store::replay() {
  while (state_.log_end < state_.log_start + log_blocks) {
    const auto record = read<Record>(drive_, state_.log_end);
    bool whole = record.checksum == checksum_of(record);
    if (bug_ == Bug::torn_record) whole = record.checksum != 0;
    if (!whole) break;
    state_.log_end += blocks_of<Record>;
    state_.record_ends.at(record.key) = state_.log_end;
  }
}

std::optional<Value> Store::get(Key key) {
  const Lba end = state_.record_ends.at(key);
  if (end == 0) return std::nullopt;
  return read<Record>(drive_, end - blocks_of<Record>).value;
}

void Store::put(Key key, const Value& value) {
  Lba& record_end = state_.record_ends.at(key);
  if (!log_has_room()) compact();
  if (!log_has_room()) throw std::runtime_error("the store is full");

  Record record{.key = key, .value = value};
  record.checksum = checksum_of(record);
  write(drive_, state_.log_end, record);
  if (bug_ != Bug::no_flush) drive_.flush().check();
  record_end = state_.log_end += blocks_of<Record>;
}

// After a power cut the log may end in half a record, or the drive may have finished its zone.
bool Store::log_has_room() {
  const furrow::Zone zone = drive_.zone(drive_.geometry().zone_of(state_.log_start)).check();
  return zone.state != ZoneState::full && zone.write_pointer == state_.log_end &&
         state_.log_end < state_.log_start + log_blocks;
}

// Four steps, each of which must be durable before the next begins: the copy, the checkpoint, the
// mark, and the reset.
void Store::compact() {
  const ZoneIndex from = drive_.geometry().zone_of(state_.log_start);
  const ZoneIndex to = from ^ 1;
  drive_.reset_zone(to).check();  // A power cut may have left half a copy, or undone a reset

  state_.log_start = state_.log_end = drive_.geometry().zone_start(to);
  for (Lba& record_end : state_.record_ends) {
    if (record_end == 0) continue;
    write(drive_, state_.log_end, read<Record>(drive_, record_end - blocks_of<Record>));
    record_end = state_.log_end += blocks_of<Record>;
  }
  // Zones lose their writes independently: the mark could survive, and the copy not.
  if (bug_ != Bug::commit_before_data) drive_.flush().check();

  write_checkpoint();
  // Until the mark is durable, recovery needs the old log.
  if (bug_ != Bug::early_reset) drive_.flush().check();
  drive_.reset_zone(from).check();
}

void Store::write_checkpoint() {
  // A zone that comes back Full has lost its ZRWA. Its mark holds until the other has a later one.
  if (!drive_.zone(mark_zone_).check().has_zrwa) {
    mark_zone_ ^= 1;
    drive_.reset_zone(mark_zone_).check();
    drive_.open_zone(mark_zone_, furrow::Zrwa::yes).check();
  }
  ++generation_;
  // A plain zone keeps a prefix of its writes. A ZRWA can keep the mark and lose what came before.
  write(drive_, checkpoint_lba(), state_, bug_ == Bug::zrwa_order ? Fua::no : Fua::yes);
  write(drive_, drive_.geometry().zone_start(mark_zone_), generation_);
}

// A write of two blocks can be torn even with FUA, so the committed checkpoint is never touched.
Lba Store::checkpoint_lba() const {
  const Lba slot = bug_ == Bug::zrwa_in_place ? 0 : generation_ % 2;
  return drive_.geometry().zone_start(mark_zone_) + 1 + slot * blocks_of<Checkpoint>;
}

}  // namespace kv
