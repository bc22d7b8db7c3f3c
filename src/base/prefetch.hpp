#pragma once

// Hints that memory is about to be read once. They never fault, whatever the address.

#include "base/bytes.hpp"

namespace furrow {

inline void prefetch_line(const std::byte* address) {
  constexpr int for_reading = 0;
  constexpr int used_once = 0;
  __builtin_prefetch(address, for_reading, used_once);
}

/// One line in every `stride` bytes; by default all.
inline void prefetch_lines(Bytes bytes, std::size_t stride = 64) {
  for (std::size_t at = 0; at < bytes.size(); at += stride) prefetch_line(&bytes[at]);
}

}  // namespace furrow
