#include "base/uuid.hpp"

#include <unistd.h>

#include "base/error.hpp"
#include "base/text.hpp"

namespace furrow {

Uuid random_uuid() {
  // Every connection has one, and std::random_device can take 70 µs for it in a virtual machine.
  Uuid uuid{};
  if (::getentropy(uuid.data(), uuid.size()) != 0) throw_errno("cannot get random bytes");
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
