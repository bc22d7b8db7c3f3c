#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "base/bytes.hpp"
#include "base/uuid.hpp"
#include "flash/parameters.hpp"
#include "zns/aging.hpp"

namespace furrow::profile {

struct LbaFormat {
  std::uint64_t block_size = 0;
  std::uint64_t metadata_size = 0;

  bool operator==(const LbaFormat&) const = default;
};
/// By their numbers, of which some may be unused.
using LbaFormats = std::vector<std::optional<LbaFormat>>;
/// More need a host to turn on the LBA Format Extension, which Furrow lacks.
inline constexpr std::size_t max_lba_formats = 16;

inline constexpr std::string_view default_model = "Furrow";

/// Every setting of a namespace. Sizes are in bytes and counts are plain. As it stands, it is the
/// default drive.
struct Profile {
  std::string name = "default";

  Uuid uuid{};         ///< Of the one image to be made; zeros for a random one. See image::uuid_of
  std::string serial;  ///< Empty for one that follows from the UUID
  std::string model{default_model};

  bool conventional = false;
  std::uint64_t size = 0;  ///< Conventional only; the settings of zones are then ignored

  std::uint64_t block_size = 4 * kib;
  std::uint64_t metadata_size = 0;
  LbaFormats lba_formats;  ///< As listed, and mostly empty. See lba_formats_of
  std::uint32_t protection = 0;
  std::uint64_t max_transfer = mib;
  std::uint64_t max_append = mib;
  bool power_loss_protection = false;
  bool multipath = false;  ///< What Identify says; any number of hosts may connect either way

  std::uint32_t zones = 128;
  std::uint64_t zone_size = 64 * mib;
  std::uint64_t zone_capacity = 64 * mib;
  std::uint32_t max_open = 14;    ///< 0 for no limit
  std::uint32_t max_active = 14;  ///< 0 for no limit
  std::uint64_t extension_size = 64;
  bool read_across_zones = false;

  std::uint32_t zrwa_count = 14;  ///< 0 for a drive without ZRWA
  std::uint64_t zrwa_size = mib;
  std::uint64_t zrwa_granularity = 16 * kib;
  bool explicit_flush = true;

  std::array<std::uint32_t, 4> reset_limits{};  ///< Seconds; 0 for none
  std::array<std::uint32_t, 4> finish_limits{};
  bool excursions = false;
  bool variable_capacity = false;
  zns::Aging aging;
  flash::Parameters timing;

  LbaFormat format() const { return {block_size, metadata_size}; }
  bool operator==(const Profile&) const = default;
};

/// Throws UsageError, naming the flag and the rule, unless such a drive can exist.
void validate(const Profile& profile);

/// The profile as TOML, with every setting. This is also what an image keeps.
std::string to_toml(const Profile& profile);
/// Reads what to_toml wrote, or what a person did. `origin` names the text in errors.
/// Throws UsageError.
Profile parse_profile(std::string_view text, std::string_view origin);

}  // namespace furrow::profile
