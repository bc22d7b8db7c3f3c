#pragma once

#include <gmock/gmock.h>
#include <unistd.h>

#include <cstddef>
#include <cstdio>
#include <string>
#include <vector>

namespace furrow::test {

/// 8 zones of 256 blocks, of which 192 can be written, with a ZRWA of 16 that is flushed in fours.
inline const std::string small =
    "--zones 8 --zone-size 1M --zone-capacity 768K --max-open 3 --max-active 5 --zrwa-count 2 "
    "--zrwa-size 64K --max-transfer 256K --max-append 128K --excursions --variable-capacity "
    "--reset-limits 10,20,30,40 --finish-limits 50,60,70,80";

inline constexpr std::size_t block = 4096;

inline std::vector<std::byte> blocks(std::size_t count, char fill = 'a') {
  std::vector<std::byte> data(count * block, static_cast<std::byte>(fill));
  return data;
}

/// A name for an image, which is removed afterwards.
struct ScratchImage {
  ScratchImage() = default;
  ScratchImage(const ScratchImage&) = delete;
  ScratchImage& operator=(const ScratchImage&) = delete;
  ~ScratchImage() { std::remove(path.c_str()); }

  std::string path = testing::TempDir() + "furrow-api-" + std::to_string(::getpid()) + ".img";
};

}  // namespace furrow::test

#define EXPECT_REFUSED(statement, Kind, words)       \
  EXPECT_THAT([&] { static_cast<void>(statement); }, \
              testing::ThrowsMessage<Kind>(testing::HasSubstr(words)))
