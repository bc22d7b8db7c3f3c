#include "base/crc.hpp"

#include <isa-l/crc.h>

namespace furrow {

std::uint32_t crc32c(Bytes bytes, std::uint32_t before) {
  std::uint32_t state = ~before;
  while (!bytes.empty()) {
    const std::size_t size = std::min<std::size_t>(bytes.size(), gib);  // ISA-L takes an int
    // NOLINTNEXTLINE(cppcoreguidelines-pro-type-const-cast): ISA-L only reads it
    auto* data = reinterpret_cast<unsigned char*>(const_cast<std::byte*>(bytes.data()));
    state = crc32_iscsi(data, static_cast<int>(size), state);
    bytes = bytes.subspan(size);
  }
  return ~state;
}

std::uint16_t crc16_t10(Bytes bytes, std::uint16_t before) {
  if (bytes.empty()) return before;
  return crc16_t10dif(before, reinterpret_cast<const unsigned char*>(bytes.data()), bytes.size());
}

}  // namespace furrow
