#pragma once

#include <cstdint>

#include "base/bytes.hpp"
#include "base/dice.hpp"

namespace furrow::test {

/// Bytes that look random, and are the same for the same seed.
inline Buffer pattern(std::size_t size, std::uint64_t seed) {
  Buffer bytes(size);
  Dice dice{seed};
  for (MutableBytes rest = bytes; !rest.empty();) {
    rest = rest.subspan(copy_bytes(bytes_of(dice.next()), rest));
  }
  return bytes;
}

}  // namespace furrow::test
