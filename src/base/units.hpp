#pragma once

#include <cstdint>
#include <string>
#include <string_view>

namespace furrow {

/// Reads "4096", "4k", "4KiB", "64 MiB" or "1.5G", in any case; units are powers of two.
/// Throws UsageError.
std::uint64_t parse_size(std::string_view text);

/// Reads a whole number, decimal or after "0x" hexadecimal. Throws UsageError.
std::uint64_t parse_number(std::string_view text);

/// "1077 MiB": the largest unit that is exact, so that parse_size gives `bytes` back.
std::string format_size(std::uint64_t bytes);

/// "1.05 GiB": three figures, for people.
std::string approximate_size(std::uint64_t bytes);

}  // namespace furrow
