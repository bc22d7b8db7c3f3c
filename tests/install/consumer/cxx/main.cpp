#include <iostream>
#include <span>
#include <string>

#include "furrow/furrow.hpp"

namespace {

std::string round_trip(std::string text) {
  furrow::Drive drive = furrow::Drive::in_memory("--zones 4 --block-size 4096");
  text.resize(4096);
  const furrow::Lba lba = drive.append(1, std::as_bytes(std::span(text))).check();
  std::string copy(text.size(), '?');
  drive.read(lba, std::as_writable_bytes(std::span(copy))).check();
  return copy.substr(0, copy.find('\0'));
}

/// The library's exceptions must be known by their type on this side of it.
bool refuses_wrong_settings() {
  try {
    furrow::Drive::in_memory("--no-such-setting");
    return false;
  } catch (const furrow::UsageError&) {
    return true;
  }
}

}  // namespace

int main() {
  if (!refuses_wrong_settings()) return 1;
  std::cout << furrow::library_version() << ' ' << round_trip("hello") << '\n';
}
