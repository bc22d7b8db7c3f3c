#pragma once

// The bytes of an image. docs/image-format.md describes them.

#include <cstddef>
#include <string_view>

#include "base/crc.hpp"
#include "store/file/file.hpp"
#include "store/format/types.hpp"

namespace furrow::store {

/// Version 1 lacks only the SyncRecord, and has zeros in its place.
inline constexpr std::uint32_t format_version = 2;
inline constexpr std::array<char, 8> format_magic = {'F', 'U', 'R', 'R', 'O', 'W', '\r', '\n'};
inline constexpr std::uint64_t sector_bytes = 512;
/// The data and metadata of the largest overwrite.
inline constexpr std::uint64_t max_spill_payload = 5 * mib;
/// Of a record or an entry.
inline constexpr std::uint64_t max_seq = INT64_MAX;

/// Only a migration writes it again. The magic and the version keep their places in every version.
struct Header {
  std::array<char, 8> magic = format_magic;
  std::uint32_t version = format_version;
  std::uint32_t regions = 0;
  Uuid uuid{};
  std::uint64_t region_bytes = 0;
  std::uint64_t spill_bytes = 0;
  std::uint32_t extension_bytes = 0;
  std::uint32_t journal_entries = 0;
  std::uint32_t in_place = 0;
  std::uint32_t profile_bytes = 0;
  std::uint32_t profile_crc = 0;
  std::array<std::byte, 56> reserved{};
  std::uint32_t crc = 0;
};
static_assert(sizeof(Header) == 128 && offsetof(Header, version) == 8 &&
              offsetof(Header, uuid) == 16 && offsetof(Header, extension_bytes) == 48 &&
              offsetof(Header, profile_crc) == 64);

enum class Phase : std::uint8_t {
  closed = 1,        ///< The two tables agree, and the journal is of no account
  in_use,            ///< The journal may hold changes that the tables do not
  format_staged,     ///< Only the settled table counts: a reformat is being written to the other
  format_committed,  ///< Only the intent table counts, and no block is written
};

/// What can change of the whole image. It fills one sector, and there are two copies.
struct ImageState {
  Phase phase = Phase::closed;
  std::uint8_t protection_type = 0;
  std::uint8_t protection_first = 0;
  std::uint8_t metadata_bytes = 0;
  std::uint32_t block_bytes = 0;
  std::uint64_t resume_bytes = 0;
  std::uint32_t resume_crc = 0;
  std::array<std::byte, 108> reserved{};
  Notes notes{};
  std::array<std::byte, 124> more_reserved{};
  std::uint32_t crc = 0;

  BlockFormat format() const;
  void set_format(const BlockFormat& format);
};
static_assert(sizeof(ImageState) == sector_bytes && offsetof(ImageState, resume_bytes) == 8 &&
              offsetof(ImageState, notes) == 128);

/// A region as of a checkpoint. All zeros for one never used.
struct Record {
  std::uint64_t seq = 0;  ///< Of the last change that it includes
  RegionIndex region = 0;
  std::uint32_t used_end = 0;  ///< Every block from here on is unwritten
  std::uint32_t dense = 0;     ///< Every block before this is written
  std::uint32_t map_crc = 0;
  RegionState state{};
  std::uint32_t extension_crc = 0;  ///< 0 if there is no extension
  std::uint32_t crc = 0;

  bool operator==(const Record&) const = default;
};
static_assert(sizeof(Record) == 64 && offsetof(Record, state) == 24);

enum class Action : std::uint8_t {
  set_state = 1,
  write,           ///< The payload is at its final offset
  write_in_place,  ///< Likewise, but unchecked, since overwrites follow without an entry
  overwrite,       ///< The payload is in the spill ring
  mark,
  set_extension,  ///< The payload is in the spill ring
  reset,
};

/// One change to one region, in the journal.
struct Entry {
  std::uint64_t seq = 0;  ///< Counts the region's changes from 1
  RegionIndex region = 0;
  std::uint32_t first = 0;
  std::uint32_t blocks = 0;
  Action action = Action::set_state;
  /// The BlockKind of a mark, or the sector in the spill ring where the payload begins.
  std::array<std::uint8_t, 3> operand_bytes{};
  RegionState state{};
  std::uint32_t payload_crc = 0;
  std::uint32_t crc = 0;

  Extent extent() const { return {region, first, blocks}; }
  std::uint32_t operand() const;
  void set_operand(std::uint64_t operand);
};
static_assert(sizeof(Entry) == 64 && offsetof(Entry, action) == 20 && offsetof(Entry, state) == 24);

/// How many changes were durable at the last sync. It is written after that sync, so it may lag but
/// is never ahead: a recovery that finds fewer has met damage, and not loss of power.
struct SyncRecord {
  static constexpr std::uint32_t groups = 63;

  /// For each remainder of a region's number divided by `groups`, the sum of those regions' seqs.
  std::array<std::uint64_t, groups> changes{};
  std::uint32_t reserved = 0;
  std::uint32_t crc = 0;

  bool operator==(const SyncRecord&) const = default;
};
static_assert(sizeof(SyncRecord) == sector_bytes);

/// Each structure ends with the CRC32C of the rest of it.
template <Plain T>
std::uint32_t crc_of(const T& value) {
  static_assert(offsetof(T, crc) == sizeof(T) - sizeof(std::uint32_t));
  return crc32c(bytes_of(value).first(offsetof(T, crc)));
}

template <Plain T>
T sealed(T value) {
  value.crc = crc_of(value);
  return value;
}

template <Plain T>
bool is_sealed(const T& value) {
  return value.crc == crc_of(value);
}

/// An extension's CRC as records and entries hold it, where 0 stands for no extension.
constexpr std::uint32_t never_zero(std::uint32_t crc) { return crc == 0 ? 1 : crc; }

/// Where the data and the metadata of some blocks begin.
struct Place {
  std::uint64_t data = 0;
  std::uint64_t metadata = 0;

  Place after(std::uint64_t blocks, const BlockFormat& format) const {
    return {data + blocks * format.block_bytes, metadata + blocks * format.metadata_bytes};
  }
};

/// Where everything lies. It follows from the header alone, so a reformat moves nothing.
struct Layout {
  static constexpr std::array<std::uint64_t, 2> state_offsets = {4 * kib, 8 * kib};
  static constexpr std::uint64_t sync_record_offset = 8 * kib + sector_bytes;
  static constexpr std::uint64_t profile_offset = 12 * kib;

  explicit Layout(const Header& header);

  /// The share of `region` in an area that has one for each.
  Range share(Range area, RegionIndex region) const {
    const std::uint64_t size = area.size / regions;
    return {area.offset + region * size, size};
  }
  /// The final place of the extent.
  Place home(Extent extent, const BlockFormat& format) const {
    const std::uint64_t before = extent.region * region_bytes;
    return Place{data.offset + before, metadata.offset + before / data_per_metadata}.after(
        extent.first, format);
  }
  /// Where the entry's payload was written.
  Place payload(const Entry& entry, const BlockFormat& format) const;
  std::uint64_t resume_offset() const { return metadata.end(); }

  static constexpr std::uint64_t data_per_metadata = sector_bytes / BlockFormat::max_metadata_bytes;

  std::uint32_t regions;
  std::uint64_t region_bytes;
  Range intents, settled, extensions, maps, journal, spill, reserve, data, metadata;
};

/// Whether a table may hold the record. Its checksum is not looked at.
bool is_possible(const Record& record, const Layout& layout, const BlockFormat& format);

/// What an image says of itself.
struct Label {
  Header header;
  ImageState state;
  Blueprint blueprint;
  Buffer resume_state;
};

/// Keeps the start of the journal and of the reserve allocated in an image that is not in use.
/// Should the disk fill, it can then still be opened, have some regions reset, and be closed.
void reserve_while_closed(File& file, const Layout& layout);
/// With less disk space than this for its journal, an image is not opened for writing.
inline constexpr std::uint64_t least_journal_bytes = 16 * kib;
inline constexpr std::uint64_t reserved_while_closed_bytes = 64 * kib;

/// Makes an empty file a new image. Throws Error.
void write_label(File& file, const Blueprint& blueprint);
/// Throws Error if the file is foreign, newer, truncated or damaged.
Label read_label(const File& file);
bool is_supported(const BlockFormat& format);

/// These throw Error.
[[noreturn]] void refuse_damaged(const File& file, std::string_view what, std::uint64_t offset);
void read_or_throw(const File& file, std::uint64_t offset, MutableBytes bytes);

}  // namespace furrow::store
