#pragma once

// What a subsystem will take on, and what it tells hosts of its transport.

#include <chrono>
#include <cstdint>

#include "base/bytes.hpp"

namespace furrow::drive::limits {

inline constexpr std::uint32_t namespaces = 256;
inline constexpr std::uint32_t controllers = 64;  ///< And as many again for discovery
/// Of a discovery controller where hosts must authenticate, since anyone can have one.
inline constexpr std::chrono::minutes discovery_lifetime{2};
inline constexpr std::uint32_t io_queues = 64;  ///< For each controller
inline constexpr std::uint32_t queue_entries = 1024;
inline constexpr std::uint32_t event_requests = 4;  ///< For each controller

inline constexpr std::uint32_t admin_in_capsule_bytes = 8 * kib;
inline constexpr std::uint32_t io_in_capsule_bytes = 128 * kib;

}  // namespace furrow::drive::limits
