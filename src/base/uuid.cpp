#include "base/uuid.hpp"

#include <random>

#include "base/text.hpp"

namespace furrow {

Uuid random_uuid() {
  std::random_device source;
  Uuid uuid{};
  for (std::byte& byte : uuid) byte = static_cast<std::byte>(source());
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
