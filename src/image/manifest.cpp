#include "image/manifest.hpp"

#include <fmt/core.h>

#include <optional>

#include "base/crc.hpp"

namespace furrow::image {
namespace {

constexpr std::array<char, 8> manifest_magic = {'F', 'U', 'R', 'R', 'O', 'W', 'N', 'S'};
constexpr std::uint32_t manifest_version = 1;
constexpr std::array<std::uint64_t, 2> table_offsets = {4 * kib, 8 * kib};
constexpr std::uint64_t profile_offset = 12 * kib;
constexpr std::uint64_t most_profile_bytes = 64 * kib;

/// Written once. The magic and the version keep their places in every version.
struct ManifestHeader {
  std::array<char, 8> magic = manifest_magic;
  std::uint32_t version = manifest_version;
  std::uint32_t profile_bytes = 0;
  std::uint64_t capacity = 0;
  ZoneResources resources;
  std::uint32_t profile_crc = 0;
  std::array<std::byte, 20> reserved{};
  std::uint32_t crc = 0;
};
static_assert(sizeof(ManifestHeader) == 64);

template <Plain T>
std::uint32_t checksum_of(const T& structure) {
  return crc32c(bytes_of(structure).first(offsetof(T, crc)));
}

[[noreturn]] void refuse_damaged(const store::File& file, std::string_view why) {
  throw Error(fmt::format("{} is damaged: {}; restore it from a copy, or use the images one by one",
                          file.name(), why));
}

void read_part(const store::File& file, std::uint64_t offset, MutableBytes bytes) {
  if (offset + bytes.size() > file.size()) refuse_damaged(file, "it has been cut short");
  if (const std::error_code error = file.read(offset, bytes)) {
    throw Error(fmt::format("cannot read {}: {}", file.name(), error.message()));
  }
}

ManifestHeader read_manifest_header(const store::File& file) {
  ManifestHeader header{.magic = {}};
  if (file.size() >= sizeof header.magic) read_part(file, 0, mutable_bytes_of(header.magic));
  if (header.magic != manifest_magic) {
    throw Error(fmt::format("{} is not the manifest of a Furrow drive", file.name()));
  }
  read_part(file, 0, mutable_bytes_of(header));
  if (header.version > manifest_version) {
    throw Error(fmt::format("{} has version {}, and this Furrow reads up to {}; use a newer one",
                            file.name(), header.version, manifest_version));
  }
  if (header.crc != checksum_of(header)) refuse_damaged(file, "its header fails its checksum");
  if (header.version == 0 || header.profile_bytes > most_profile_bytes) {
    refuse_damaged(file, "its header is impossible");
  }
  return header;
}

profile::Profile read_drive_profile(const store::File& file, const ManifestHeader& header) {
  std::string text(header.profile_bytes, '\0');
  const MutableBytes bytes = std::as_writable_bytes(std::span(text));
  read_part(file, profile_offset, bytes);
  if (crc32c(bytes) != header.profile_crc) refuse_damaged(file, "its profile fails its checksum");
  try {
    return profile::parse_profile(text, "its profile");
  } catch (const UsageError& error) {
    throw Error(
        fmt::format("{} is damaged, or from a newer Furrow: {}", file.name(), error.what()));
  }
}

std::optional<SlotTable> read_slot_table(const store::File& file, std::uint64_t offset) {
  SlotTable table;
  read_part(file, offset, mutable_bytes_of(table));
  if (table.crc != checksum_of(table)) return std::nullopt;
  for (const Slot& slot : table.slots) {
    if (slot.state > SlotState::deleting) refuse_damaged(file, "a namespace's state is unknown");
  }
  if (table.notes.sanitize.status > nvme::SanitizeStatus::completed_with_deallocation ||
      table.notes.sanitize.user_data > SanitizeNotes::UserData::written) {
    refuse_damaged(file, "its sanitize status is unknown");
  }
  return table;
}

}  // namespace

void Manifest::write(store::File& file, const DriveSettings& settings) {
  const std::string text = profile::to_toml(settings.profile);
  const Bytes bytes = std::as_bytes(std::span(text));
  ManifestHeader header{.profile_bytes = static_cast<std::uint32_t>(bytes.size()),
                        .capacity = settings.capacity,
                        .resources = settings.resources,
                        .profile_crc = crc32c(bytes)};
  header.crc = checksum_of(header);
  SlotTable table{.drive_uuid = settings.uuid};
  table.crc = checksum_of(table);

  Buffer whole(profile_offset);
  put(whole, 0, header);
  for (const std::uint64_t offset : table_offsets) put(whole, offset, table);
  append(whole, bytes);
  std::error_code error = file.resize(whole.size());
  if (!error) error = file.write(0, whole);
  if (!error) error = file.sync();
  if (error) throw Error(fmt::format("cannot create {}: {}", file.name(), error.message()));
}

Manifest::Manifest(std::unique_ptr<store::File> file) : file_(std::move(file)) {
  const ManifestHeader header = read_manifest_header(*file_);
  // The first copy is never the older of two whole ones.
  std::optional<SlotTable> table = read_slot_table(*file_, table_offsets[0]);
  if (!table) table = read_slot_table(*file_, table_offsets[1]);
  if (!table) refuse_damaged(*file_, "both copies of its list of namespaces fail their checksums");
  table_ = *table;
  settings_ = {read_drive_profile(*file_, header), header.capacity, header.resources,
               table_.drive_uuid, table_.is_renewed != 0};
}

// The copies are written in turn, so one is always whole. The first sync makes that so of what a
// killed process has left too, and a sound copy is not touched if it already holds the table.
void Manifest::commit(SlotTable table) {
  table.crc = checksum_of(table);
  if (!failure_) failure_ = file_->sync();
  for (const std::uint64_t offset : table_offsets) {
    SlotTable old;
    if (!failure_) failure_ = file_->read(offset, mutable_bytes_of(old));
    if (failure_ || std::ranges::equal(bytes_of(old), bytes_of(table))) continue;
    failure_ = file_->write(offset, bytes_of(table));
    if (!failure_) failure_ = file_->sync();
  }
  if (failure_) throw Error(fmt::format("cannot write {}: {}", file_->name(), failure_.message()));
  table_ = table;
  settings_.uuid = table.drive_uuid;
  settings_.is_renewed = table.is_renewed != 0;
}

}  // namespace furrow::image
