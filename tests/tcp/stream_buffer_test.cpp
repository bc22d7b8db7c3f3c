#include "tcp/stream_buffer.hpp"

#include <gtest/gtest.h>

#include "support/pattern.hpp"

namespace furrow::tcp {
namespace {

TEST(StreamBuffer, GrowsTightlyOrByDoublingAndKeepsItsBytes) {
  const Buffer bytes = furrow::test::pattern(mib, 1);
  const auto fill = [&](StreamBuffer& buffer) {
    int growths = 0;
    for (std::size_t at = 0; at < bytes.size(); at += 4 * kib) {
      const std::size_t before = buffer.capacity();
      buffer.append(Bytes(bytes).subspan(at, 4 * kib));
      growths += buffer.capacity() != before ? 1 : 0;
    }
    EXPECT_TRUE(std::ranges::equal(buffer.pending(), bytes));
    return growths;
  };

  StreamBuffer tight;
  fill(tight);
  EXPECT_EQ(tight.capacity(), mib);

  StreamBuffer doubling(StreamBuffer::Growth::doubling);
  EXPECT_LE(fill(doubling), 8);
  doubling.consume(mib);
  doubling.trim();
  EXPECT_EQ(doubling.capacity(), 0);
  EXPECT_LE(fill(doubling), 8);
}

}  // namespace
}  // namespace furrow::tcp
