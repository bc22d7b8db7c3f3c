#pragma once

// The largest drive that a profile may describe.

#include <cstdint>

#include "base/bytes.hpp"

namespace furrow::profile::limits {

inline constexpr std::uint32_t zones = 1U << 22;
inline constexpr std::uint64_t zone_bytes = 256 * gib;  ///< Under 2^31 blocks, even of 512 bytes
inline constexpr std::uint64_t namespace_bytes = 256 * tib;
/// No command moves more, metadata included, whatever the profile.
inline constexpr std::uint32_t transfer_bytes = 1 * mib;

}  // namespace furrow::profile::limits
