#pragma once

#include <cstdint>

#include "base/bytes.hpp"

namespace furrow {

/// CRC32C. Pass an earlier result as `before` to continue it.
std::uint32_t crc32c(Bytes bytes, std::uint32_t before = 0);

/// The CRC16 of the T10 protection information guard. Continues like crc32c.
std::uint16_t crc16_t10(Bytes bytes, std::uint16_t before = 0);

}  // namespace furrow
