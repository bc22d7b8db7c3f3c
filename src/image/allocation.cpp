#include "image/allocation.hpp"

#include <fmt/core.h>

#include "base/units.hpp"
#include "profile/limits.hpp"

namespace furrow::image {
namespace {

/// Room for the set-up scripts of real drives, which costs a sparse file nothing.
constexpr std::uint64_t least_default_capacity = 64 * gib;

/// By default, every namespace that the drive can have gets what the profile says.
std::uint32_t resource_total(std::optional<std::uint32_t> given, std::uint32_t each,
                             std::string_view flag, std::string_view setting) {
  if (!given) {
    return static_cast<std::uint32_t>(
        std::min<std::uint64_t>(std::uint64_t{each} * most_managed_namespaces, UINT32_MAX - 1));
  }
  if (each == 0) {
    throw UsageError(fmt::format("{} needs a {} other than 0, to be shared out", flag, setting));
  }
  if (*given < each) {
    throw UsageError(fmt::format("{} {} must be at least {} ({})", flag, *given, setting, each));
  }
  return *given;
}

}  // namespace

std::uint64_t capacity_of(const profile::Profile& profile) {
  return profile.conventional ? profile.size : profile.zones * profile.zone_capacity;
}

ZoneResources resources_of(const profile::Profile& profile) {
  if (profile.conventional) return {};
  return {profile.max_active, profile.max_open, profile.zrwa_count};
}

DriveSettings settings_for(const profile::Profile& profile, const DriveTotals& totals) {
  const std::uint64_t first = capacity_of(profile);
  const std::uint64_t capacity = totals.capacity.value_or(std::max(first, least_default_capacity));
  if (capacity < first || capacity > profile::limits::namespace_bytes) {
    throw UsageError(
        fmt::format("--total-capacity must be from that of the first namespace, {}, to {}",
                    format_size(first), format_size(profile::limits::namespace_bytes)));
  }
  // As in an image, the UUID is kept apart from the profile, which later namespaces share.
  profile::Profile shared = profile;
  shared.uuid = {};
  return {shared,
          capacity,
          {resource_total(totals.active, profile.max_active, "--total-active", "--max-active"),
           resource_total(totals.open, profile.max_open, "--total-open", "--max-open"),
           resource_total(totals.zrwas, profile.zrwa_count, "--total-zrwas", "--zrwa-count")},
          profile.uuid == Uuid{} ? random_uuid() : profile.uuid};
}

}  // namespace furrow::image
