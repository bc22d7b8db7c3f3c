#include "profile/formats.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "base/error.hpp"
#include "base/text.hpp"
#include "base/units.hpp"

namespace furrow::profile {
namespace {

// Their order numbers the formats of every image that lists none.
constexpr std::array<std::uint64_t, 2> block_sizes = {512, 4096};
constexpr std::array<std::uint64_t, 4> metadata_sizes = {0, 8, 16, 64};

bool allows(Profile profile, const LbaFormat& format) {
  profile.block_size = format.block_size;
  profile.metadata_size = format.metadata_size;
  profile.protection = 0;
  try {
    validate(profile);
    return true;
  } catch (const UsageError&) {
    return false;
  }
}

std::optional<LbaFormat> parse_format(std::string_view text) {
  if (lowercase(text) == "none") return std::nullopt;
  const std::size_t plus = text.find('+');
  try {
    return LbaFormat{parse_size(text.substr(0, plus)),
                     plus == std::string_view::npos ? 0 : parse_size(text.substr(plus + 1))};
  } catch (const UsageError&) {
    throw UsageError(fmt::format(
        "'{}' is not an LBA format; write it like 4096, 4096+8 with metadata, or none to skip a "
        "number",
        escape(text)));
  }
}

}  // namespace

LbaFormats lba_formats_of(const Profile& first) {
  LbaFormats formats = first.lba_formats;
  for (std::optional<LbaFormat>& format : formats) {
    if (format && !allows(first, *format)) format.reset();
  }
  if (!formats.empty()) return formats;

  formats.emplace_back(first.format());
  for (const std::uint64_t block_size : block_sizes) {
    for (const std::uint64_t metadata_size : metadata_sizes) {
      const LbaFormat format{block_size, metadata_size};
      if (format != first.format() && allows(first, format)) formats.emplace_back(format);
    }
  }
  return formats;
}

bool is_block_size(std::uint64_t bytes) { return std::ranges::count(block_sizes, bytes) != 0; }

bool is_metadata_size(std::uint64_t bytes) {
  return std::ranges::count(metadata_sizes, bytes) != 0;
}

std::string format_text(const std::optional<LbaFormat>& format) {
  if (!format) return "none";
  if (format->metadata_size == 0) return std::to_string(format->block_size);
  return fmt::format("{}+{}", format->block_size, format->metadata_size);
}

std::string formats_text(const LbaFormats& formats) {
  std::string text;
  for (const auto& format : formats) text += (text.empty() ? "" : ",") + format_text(format);
  return text.empty() ? "auto" : text;
}

LbaFormats parse_formats(std::string_view text) {
  LbaFormats formats;
  if (lowercase(trim(text)) == "auto") return formats;
  for (std::size_t comma = 0; comma != std::string_view::npos; text.remove_prefix(comma + 1)) {
    comma = text.find(',');
    formats.push_back(parse_format(trim(text.substr(0, comma))));
  }
  return formats;
}

}  // namespace furrow::profile
