#pragma once

// How much of a managed drive a namespace takes.

#include <optional>

#include "image/manifest.hpp"

namespace furrow::image {

/// In bytes, as NVMCAP gives it: the part of a zone beyond its capacity takes none.
std::uint64_t capacity_of(const profile::Profile& profile);
/// Nothing, if it is conventional.
ZoneResources resources_of(const profile::Profile& profile);

/// What a user may say of a new managed drive, beside its profile.
struct DriveTotals {
  std::optional<std::uint64_t> capacity;
  std::optional<std::uint32_t> active;
  std::optional<std::uint32_t> open;
  std::optional<std::uint32_t> zrwas;
};

/// Throws UsageError if the totals have no room for a namespace of `profile`.
DriveSettings settings_for(const profile::Profile& profile, const DriveTotals& totals = {});

}  // namespace furrow::image
