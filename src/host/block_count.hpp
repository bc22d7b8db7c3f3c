#pragma once

#include <cstddef>
#include <cstdint>

namespace furrow::host {

/// How many blocks of `unit` bytes a buffer holds. Throws UsageError unless that is a whole number,
/// and one that a command can express.
std::uint32_t blocks_in(std::size_t bytes, std::uint32_t unit);

}  // namespace furrow::host
