#include <gtest/gtest.h>
#include <sys/resource.h>
#include <unistd.h>

#include <fstream>
#include <random>
#include <thread>

#include "store/file/file.hpp"
#include "store/file/page_allocator.hpp"
#include "store/store.hpp"
#include "support/pattern.hpp"

namespace furrow::store::test {
namespace {

constexpr std::uint64_t page_size = PageAllocator::page_bytes;

std::unique_ptr<File> memory_file_of(std::uint64_t size) {
  std::unique_ptr<File> file = make_memory_file();
  EXPECT_FALSE(file->resize(size));
  return file;
}

/// Writes a page at each multiple of `stride`.
void write_pages(File& file, std::uint64_t count, std::uint64_t stride = page_size) {
  const Buffer data = furrow::test::pattern(page_size, 1);
  for (std::uint64_t page = 0; page < count; ++page) ASSERT_FALSE(file.write(page * stride, data));
}

std::uint64_t resident_bytes() {
  std::uint64_t pages = 0;
  std::ifstream("/proc/self/statm") >> pages >> pages;
  return pages * getpagesize();
}

std::int64_t page_faults() {
  rusage usage{};
  getrusage(RUSAGE_THREAD, &usage);
  return usage.ru_minflt;
}

/// Holds the slabs that earlier tests left, so that what follows needs new ones.
class MemoryUse : public testing::Test {
 protected:
  void SetUp() override {
#ifdef __has_feature
#if __has_feature(address_sanitizer) || __has_feature(thread_sanitizer)
    GTEST_SKIP() << "a sanitizer's own memory would be counted";
#endif
#endif
    write_pages(*holder_, PageAllocator::most_spare_bytes / page_size);
  }

 private:
  std::unique_ptr<File> holder_ = memory_file_of(gib);
};

TEST_F(MemoryUse, AFirstBlockTakesNoHugePage) {
  const std::uint64_t before = resident_bytes();
  const auto store = create_in_memory({.shape = {64, 64 * mib}});
  const Buffer data(page_size);
  for (RegionIndex region = 0; region < 64; ++region) {
    ASSERT_FALSE(store->write({region, 0, 1}, std::array{Bytes(data)}, {}, {}));
  }
  EXPECT_LT(resident_bytes(), before + 1536 * kib);
}

TEST_F(MemoryUse, ScatteredPagesTakeTwiceTheirSize) {
  const std::uint64_t before = resident_bytes();
  const auto file = memory_file_of(tib);
  write_pages(*file, 2048, 64 * mib);
  EXPECT_LT(resident_bytes(), before + 2 * 2048 * page_size + 4 * mib);
}

TEST_F(MemoryUse, AFillFaultsOnceForEachHugePage) {
  const auto huge_faults = [](const std::string& name) {
    std::ifstream counters("/proc/vmstat");
    std::uint64_t count = 0;
    for (std::string word; counters >> word >> count;) {
      if (word == name) return count;
    }
    return std::uint64_t{0};
  };
  std::string setting;
  std::getline(std::ifstream("/sys/kernel/mm/transparent_hugepage/enabled"), setting);
  if (setting.empty() || setting.ends_with("[never]")) GTEST_SKIP() << "huge pages are off";

  const auto file = memory_file_of(gib);
  const std::uint64_t denied = huge_faults("thp_fault_fallback");
  const std::int64_t before = page_faults();
  write_pages(*file, 8192, 2 * page_size);
  const std::int64_t faults = page_faults() - before;
  if (huge_faults("thp_fault_fallback") != denied) GTEST_SKIP() << "huge pages have run out";
  EXPECT_LT(faults, 1024);
}

TEST_F(MemoryUse, ANewFileReusesThePagesOfOneThatIsGone) {
  write_pages(*memory_file_of(gib), 400);
  const std::int64_t before = page_faults();
  write_pages(*memory_file_of(gib), 400);
  EXPECT_LT(page_faults() - before, 40);
}

TEST_F(MemoryUse, WhatIsKeptForReuseIsBounded) {
  const std::uint64_t before = resident_bytes();
  write_pages(*memory_file_of(gib), (PageAllocator::most_spare_bytes + 16 * mib) / page_size);
  EXPECT_LT(resident_bytes(), before + PageAllocator::most_spare_bytes + 2 * mib);
}

TEST_F(MemoryUse, APunchFreesPagesThatLieAmongOthers) {
  const auto file = memory_file_of(gib);
  const Buffer data(page_size);
  for (std::uint64_t at = 0; at < 16 * mib; at += page_size) {
    ASSERT_FALSE(file->write(at, data));
    ASSERT_FALSE(file->write(16 * mib + at, data));
  }
  const std::uint64_t full = resident_bytes();
  ASSERT_FALSE(file->punch({0, 16 * mib}));
  EXPECT_LT(resident_bytes(), full - 14 * mib);
  ASSERT_FALSE(file->punch({16 * mib, 16 * mib}));
  EXPECT_LT(resident_bytes(), full - 30 * mib);
}

TEST(MemoryFile, ShowsNothingOfAFileThatIsGone) {
  write_pages(*memory_file_of(gib), 100);
  const auto file = memory_file_of(gib);
  const Buffer zero(1);
  for (std::uint64_t page = 0; page < 50; ++page) {
    ASSERT_FALSE(file->write(page * page_size + 100, zero));
  }
  Buffer found(100 * page_size, std::byte{1});
  ASSERT_FALSE(file->read(0, found));
  EXPECT_TRUE(all_zero(found));
}

TEST(MemoryFile, AgreesWithABufferThroughWritesAndPunches) {
  // It lies across the ends of tables of every level.
  constexpr std::uint64_t start = 512 * gib - 4 * mib;
  const auto file = memory_file_of(tib);
  Buffer expected(8 * mib);
  Buffer found(expected.size());
  std::mt19937_64 random(1);  // NOLINT(cert-msc51-cpp)
  for (int step = 0; step < 400; ++step) {
    const std::uint64_t at = random() % expected.size();
    const std::uint64_t size = random() % std::min(expected.size() - at, 4 * mib >> step % 12);
    const MutableBytes part = MutableBytes(expected).subspan(at, size);
    if (random() % 3 == 0) {
      zero_bytes(part);
      ASSERT_FALSE(file->punch({start + at, size}));
    } else {
      copy_bytes(furrow::test::pattern(size, step), part);
      ASSERT_FALSE(file->writev(
          start + at, std::array<Bytes, 2>{part.first(size / 3), part.subspan(size / 3)}));
    }
    if (step % 20 != 19) continue;
    ASSERT_FALSE(file->read(start, found));
    ASSERT_EQ(std::memcmp(found.data(), expected.data(), found.size()), 0) << "step " << step;
  }
}

TEST(MemoryFile, WhatIsCutOffComesBackAsZeros) {
  const auto file = memory_file_of(3 * page_size);
  write_pages(*file, 3);
  ASSERT_FALSE(file->resize(100));
  ASSERT_FALSE(file->resize(3 * page_size));
  Buffer found(3 * page_size);
  ASSERT_FALSE(file->read(0, found));
  EXPECT_FALSE(all_zero(Bytes(found).first(100)));
  EXPECT_TRUE(all_zero(Bytes(found).subspan(100)));
  EXPECT_TRUE(file->resize(257 * tib));
}

TEST(MemoryFile, ThreadsMayBeginOnePageTogether) {
  constexpr std::uint64_t pages = 4096;
  const auto file = memory_file_of(gib);
  const Buffer half = furrow::test::pattern(page_size / 2, 1);
  const auto write_halves = [&](std::uint64_t offset) {
    for (std::uint64_t page = 0; page < pages; ++page) {
      EXPECT_FALSE(file->write(page * page_size + offset, half));
    }
  };
  std::thread other(write_halves, half.size());
  write_halves(0);
  other.join();
  Buffer found(half.size());
  for (std::uint64_t at = 0; at < pages * page_size; at += half.size()) {
    ASSERT_FALSE(file->read(at, found));
    ASSERT_EQ(found, half) << "at " << at;
  }
}

}  // namespace
}  // namespace furrow::store::test
