#include "store/format/format.hpp"

#include <fmt/core.h>

#include <tuple>

#include "base/error.hpp"
#include "base/units.hpp"

namespace furrow::store {
namespace {

/// The largest page size in common use, so that any area can be mapped.
constexpr std::uint64_t area_alignment = 64 * kib;
constexpr std::uint64_t reserve_bytes = 4 * mib;

/// The rule that the header breaks, or nothing.
std::string_view broken_rule(const Header& header) {
  if (header.regions == 0 || header.regions > 1U << 26) return "there must be 1 to 2^26 regions";
  if (header.region_bytes == 0 || header.region_bytes % sector_bytes != 0 ||
      header.region_bytes > tib) {
    return "a region must be a multiple of 512 bytes, up to 1 TiB";
  }
  if (header.region_bytes > (1ULL << 60) / header.regions) return "it must hold at most 1 EiB";
  if (header.extension_bytes > 64 * kib) return "an extension must be at most 64 KiB";
  if (header.journal_entries == 0 || header.journal_entries > 1U << 22) {
    return "the journal must have 1 to 2^22 entries";
  }
  if (header.spill_bytes == 0 || header.spill_bytes % sector_bytes != 0 ||
      header.spill_bytes > gib) {
    return "the spill ring must be a multiple of 512 bytes, up to 1 GiB";
  }
  if (header.profile_bytes > mib) return "the profile must be at most 1 MiB";
  return {};
}

Header header_for(const Blueprint& blueprint) {
  const Shape& shape = blueprint.shape;
  const std::uint64_t capacity = shape.regions * shape.region_bytes;
  const auto entries =
      static_cast<std::uint32_t>(std::clamp(capacity / (4 * kib), 4 * kib, 256 * kib));
  const std::uint64_t spill = std::clamp(capacity / 4, mib, 32 * mib);
  return sealed(Header{
      .regions = shape.regions,
      .uuid = blueprint.uuid,
      .region_bytes = shape.region_bytes,
      .spill_bytes = round_up(shape.spill_bytes != 0 ? shape.spill_bytes : spill, sector_bytes),
      .extension_bytes = shape.extension_bytes,
      .journal_entries = shape.journal_entries != 0 ? shape.journal_entries : entries,
      .in_place = shape.in_place ? 1U : 0U,
      .profile_bytes = static_cast<std::uint32_t>(blueprint.profile.size()),
      .profile_crc = crc32c(std::as_bytes(std::span(blueprint.profile)))});
}

void require_size(const File& file, std::uint64_t size) {
  if (file.size() >= size) return;
  throw Error(
      fmt::format("{} is truncated: it has {} bytes and needs {}; restore it from a whole copy",
                  file.name(), file.size(), size));
}

Header read_header(const File& file) {
  Header header{.magic = {}};
  read_or_throw(file, 0, mutable_bytes_of(header).first(std::min(file.size(), sizeof header)));
  if (header.magic != format_magic) {
    throw Error(fmt::format("{} is not a Furrow image; `furrow create` makes one", file.name()));
  }
  require_size(file, sizeof header);
  if (header.version > format_version) {
    throw Error(fmt::format("{} has format version {}, newer than this Furrow's {}; upgrade Furrow",
                            file.name(), header.version, format_version));
  }
  if (!is_sealed(header) || header.version == 0) {
    refuse_damaged(file, "the header fails its checksum", 0);
  }
  if (const auto rule = broken_rule(header); !rule.empty()) {
    refuse_damaged(file, fmt::format("the header is impossible, as {}", rule), 0);
  }
  return header;
}

ImageState read_state(const File& file) {
  // The first copy is written first, so it is never the older.
  for (const std::uint64_t offset : Layout::state_offsets) {
    ImageState state;
    read_or_throw(file, offset, mutable_bytes_of(state));
    if (is_sealed(state) && state.phase >= Phase::closed &&
        state.phase <= Phase::format_committed && is_supported(state.format()) &&
        state.resume_bytes <= tib) {
      return state;
    }
  }
  refuse_damaged(file, "neither copy of the image state is valid", Layout::state_offsets[0]);
}

}  // namespace

BlockFormat ImageState::format() const {
  return {block_bytes, metadata_bytes, protection_type, protection_first != 0};
}

void ImageState::set_format(const BlockFormat& format) {
  block_bytes = format.block_bytes;
  metadata_bytes = static_cast<std::uint8_t>(format.metadata_bytes);
  protection_type = format.protection_type;
  protection_first = format.protection_first ? 1 : 0;
}

std::uint32_t Entry::operand() const {
  std::uint32_t operand = 0;
  copy_bytes(bytes_of(operand_bytes), mutable_bytes_of(operand));
  return operand;
}

void Entry::set_operand(std::uint64_t operand) {
  ensure(operand >> (8 * sizeof operand_bytes) == 0, "an operand fits its three bytes");
  copy_bytes(bytes_of(operand), mutable_bytes_of(operand_bytes));
}

Layout::Layout(const Header& header) : regions(header.regions), region_bytes(header.region_bytes) {
  std::uint64_t end = profile_offset + header.profile_bytes;
  const auto next = [&](std::uint64_t size, std::uint64_t alignment = area_alignment) {
    const Range area{round_up(end, alignment), size};
    end = area.end();
    return area;
  };
  const std::uint64_t count = regions;
  intents = next(count * sizeof(Record));
  settled = next(count * sizeof(Record));
  extensions = next(count * header.extension_bytes);
  maps = next(count * divide_up(region_bytes / sector_bytes, 32) * sizeof(std::uint64_t));
  journal = next(header.journal_entries * sizeof(Entry));
  spill = next(header.spill_bytes + max_spill_payload);
  reserve = next(reserve_bytes);
  data = next(count * region_bytes, 2 * mib);
  metadata = next(data.size / data_per_metadata);
}

Place Layout::payload(const Entry& entry, const BlockFormat& format) const {
  if (entry.action != Action::overwrite && entry.action != Action::set_extension) {
    return home(entry.extent(), format);
  }
  const std::uint64_t start = spill.offset + entry.operand() * sector_bytes;
  return {start, start + std::uint64_t{entry.blocks} * format.block_bytes};
}

bool is_possible(const Record& record, const Layout& layout, const BlockFormat& format) {
  return record.region < layout.regions && record.seq != 0 && record.seq <= max_seq &&
         record.dense <= record.used_end &&
         record.used_end <= layout.region_bytes / format.block_bytes;
}

bool is_supported(const BlockFormat& format) {
  return (format.block_bytes == 512 || format.block_bytes == 4096) &&
         format.metadata_bytes <= BlockFormat::max_metadata_bytes;
}

void reserve_while_closed(File& file, const Layout& layout) {
  for (const Range area : {layout.journal, layout.reserve}) {
    std::ignore = file.reserve(area.first(reserved_while_closed_bytes));
  }
}

void write_label(File& file, const Blueprint& blueprint) {
  const auto refuse = [&](std::string_view why) {
    throw Error(fmt::format("cannot create {}: {}", file.name(), why));
  };
  const Header header = header_for(blueprint);
  if (const auto rule = broken_rule(header); !rule.empty()) refuse(rule);
  if (!is_supported(blueprint.format)) {
    refuse("a block must have 512 or 4096 bytes, and at most 64 of metadata");
  }
  const std::uint64_t size = Layout(header).resume_offset();
  if (const auto error = file.resize(size)) {
    refuse(
        fmt::format("it needs a sparse file of {} ({}); make the drive smaller or put it elsewhere",
                    approximate_size(size), error.message()));
  }
  ImageState state;
  state.set_format(blueprint.format);
  state = sealed(state);
  std::error_code error = file.write(0, bytes_of(header));
  for (const std::uint64_t offset : Layout::state_offsets) {
    if (!error) error = file.write(offset, bytes_of(state));
  }
  if (!error) {
    error = file.write(Layout::profile_offset, std::as_bytes(std::span(blueprint.profile)));
  }
  reserve_while_closed(file, Layout(header));
  if (!error) error = file.sync();
  if (error) refuse(error.message());
}

Label read_label(const File& file) {
  const Header header = read_header(file);
  const std::uint64_t resume_offset = Layout(header).resume_offset();
  require_size(file, resume_offset);
  const ImageState state = read_state(file);
  require_size(file, resume_offset + state.resume_bytes);

  std::string profile(header.profile_bytes, '\0');
  const MutableBytes profile_bytes = std::as_writable_bytes(std::span(profile));
  read_or_throw(file, Layout::profile_offset, profile_bytes);
  if (crc32c(profile_bytes) != header.profile_crc) {
    refuse_damaged(file, "the profile fails its checksum", Layout::profile_offset);
  }
  Buffer resume_state(state.resume_bytes);
  read_or_throw(file, resume_offset, resume_state);
  if (crc32c(resume_state) != state.resume_crc) {
    refuse_damaged(file, "the memo fails its checksum", resume_offset);
  }
  const Shape shape{header.regions,       header.region_bytes,    header.extension_bytes,
                    header.in_place != 0, header.journal_entries, header.spill_bytes};
  return {header,
          state,
          {header.uuid, shape, state.format(), std::move(profile)},
          std::move(resume_state)};
}

void refuse_damaged(const File& file, std::string_view what, std::uint64_t offset) {
  throw Error(fmt::format("{} is damaged at byte {}: {}; restore it from a copy, or create it anew",
                          file.name(), offset, what));
}

void read_or_throw(const File& file, std::uint64_t offset, MutableBytes bytes) {
  if (const auto error = file.read(offset, bytes)) {
    throw Error(fmt::format("cannot read {} at byte {}: {}", file.name(), offset, error.message()));
  }
}

}  // namespace furrow::store
