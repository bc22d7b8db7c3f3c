#pragma once

#include <array>
#include <cstddef>
#include <string>

namespace furrow {

using Uuid = std::array<std::byte, 16>;

/// A version 4 UUID.
Uuid random_uuid();
std::string format_uuid(const Uuid& uuid);

}  // namespace furrow
