#include "base/uuid.hpp"

#include <random>

#include "base/text.hpp"

namespace furrow {

Uuid random_uuid() {
  std::random_device source;
  Uuid uuid{};
  // A draw can take the processor many microseconds, so all of its bytes are used.
  std::uint32_t bits = 0;
  for (std::size_t index = 0; index < uuid.size(); ++index) {
    bits = index % sizeof bits == 0 ? source() : bits >> 8;
    uuid[index] = static_cast<std::byte>(bits);
  }
  uuid[6] = (uuid[6] & std::byte{0x0f}) | std::byte{0x40};
  uuid[8] = (uuid[8] & std::byte{0x3f}) | std::byte{0x80};
  return uuid;
}

std::string format_uuid(const Uuid& uuid) {
  std::string text = hex(uuid);
  for (const std::size_t position : {8, 13, 18, 23}) text.insert(position, 1, '-');
  return text;
}

}  // namespace furrow
