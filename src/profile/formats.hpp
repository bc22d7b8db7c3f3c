#pragma once

#include <string>
#include <string_view>

#include "profile/profile.hpp"

namespace furrow::profile {

/// The LBA formats that Identify lists for a namespace that was created from the valid profile
/// `first`, by their numbers. They are those that it lists, less any that its sizes do not allow.
/// If it lists none, they are its own format and then all others that its sizes allow.
LbaFormats lba_formats_of(const Profile& first);

/// Whether Furrow has such blocks at all.
bool is_block_size(std::uint64_t bytes);
bool is_metadata_size(std::uint64_t bytes);

/// "4096", "4096+8", or "none" for an unused number.
std::string format_text(const std::optional<LbaFormat>& format);
/// "512,none,4096+8", or "auto" for an empty list.
std::string formats_text(const LbaFormats& formats);
/// Reads what formats_text gives; sizes take units. Throws UsageError.
LbaFormats parse_formats(std::string_view text);

}  // namespace furrow::profile
