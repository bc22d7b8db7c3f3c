#pragma once

#include <filesystem>
#include <map>
#include <string>
#include <vector>

#include "nvme/zones.hpp"
#include "profile/profile.hpp"
#include "store/format/types.hpp"

namespace furrow::image {

/// What an image holds. If it was not closed, this is what recovery makes of it, before the
/// power-on that closes its open zones.
struct Inventory {
  std::uint32_t format_version = 0;
  Uuid uuid{};
  profile::Profile profile;  ///< With the block format now in use
  bool closed_cleanly = false;
  std::map<nvme::ZoneState, std::uint32_t> zones;
  std::uint32_t zrwas = 0;
  std::uint32_t extensions = 0;
  std::map<store::BlockKind, std::uint64_t> blocks;  ///< But for the unwritten
  std::vector<std::string> warnings;                 ///< Of damage that the image survives
};

/// Makes every check that open_image makes, and never writes to the file. Throws Error.
Inventory take_inventory(const std::filesystem::path& path);

}  // namespace furrow::image
