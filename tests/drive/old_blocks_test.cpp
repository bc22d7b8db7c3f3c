// OldBlocks against a model that takes one block at a time. Its order decides what a seed loses.

#include "drive/ns/old_blocks.hpp"

#include <gtest/gtest.h>

#include <tuple>

#include "base/dice.hpp"

namespace furrow::drive {
namespace {

using store::BlockKind;
using store::Extent;

/// So large that the budget holds few, though blocks without contents still count.
constexpr std::size_t large_contents_bytes = 64 * kib + 8;

/// Region, number, kind, and the stamps at both ends of its contents.
using Listed = std::tuple<std::uint32_t, std::uint32_t, BlockKind, std::uint32_t, std::uint32_t>;

std::vector<Listed> list_of(const OldBlocks& blocks) {
  std::vector<Listed> all;
  blocks.for_each([&](const OldBlocks::Block& block) {
    const Bytes bytes = block.contents;
    all.emplace_back(block.region, block.number, block.kind,
                     bytes.empty() ? 0 : load<std::uint32_t>(bytes),
                     bytes.empty() ? 0 : load<std::uint32_t>(bytes.last(4)));
  });
  return all;
}

class OneAtATime {
 public:
  std::uint32_t renew(Extent extent) {
    std::uint32_t count = 0;
    for (std::uint32_t done = 0; done < extent.blocks; ++done) {
      count += renew_one(extent.region, extent.first + done) ? 1 : 0;
    }
    return count;
  }

  void keep(Extent extent, BlockKind kind, std::uint32_t first_stamp) {
    renew(extent);
    for (std::uint32_t done = 0; done < extent.blocks; ++done) {
      if (renew_one(extent.region, extent.first + done)) continue;
      for (; used() >= 16 * mib; ++pushed_out) all.erase(all.begin());
      const std::uint32_t stamp = kind == BlockKind::written ? first_stamp + done : 0;
      all.emplace_back(extent.region, extent.first + done, kind, stamp, stamp);
    }
  }

  void drop(Extent extent) {
    std::erase_if(all, [&](const Listed& block) {
      return get<0>(block) == extent.region && get<1>(block) - extent.first < extent.blocks;
    });
  }

  std::vector<Listed> all;
  int pushed_out = 0;

 private:
  bool renew_one(std::uint32_t region, std::uint32_t number) {
    const auto found = std::ranges::find_if(all, [&](const Listed& block) {
      return get<0>(block) == region && get<1>(block) == number;
    });
    if (found == all.end()) return false;
    std::rotate(found, found + 1, all.end());
    return true;
  }

  std::uint64_t used() const {
    std::uint64_t bytes = 0;
    for (const Listed& block : all) {
      bytes += 80 + (get<2>(block) == BlockKind::written ? large_contents_bytes : 0);
    }
    return bytes;
  }
};

std::vector<std::byte*> keep_stamped(OldBlocks& blocks, Extent extent, BlockKind kind,
                                     std::uint32_t stamp, std::size_t contents_bytes) {
  std::vector<std::byte*> buffers(kind == BlockKind::written ? extent.blocks : 0);
  blocks.lend(buffers);
  for (std::byte* buffer : buffers) {
    put({buffer, contents_bytes}, 0, stamp);
    put({buffer, contents_bytes}, contents_bytes - sizeof stamp, stamp);
    ++stamp;
  }
  blocks.keep(extent, kind, buffers);
  return buffers;
}

TEST(OldBlocks, RunsComeAndGoAsTheirBlocksWouldOneAtATime) {
  OldBlocks blocks(large_contents_bytes);
  OneAtATime model;
  Dice dice{1};
  const auto below = [&](std::uint32_t end) { return static_cast<std::uint32_t>(dice.below(end)); };
  for (std::uint32_t step = 1; step <= 1500; ++step) {
    const Extent extent{below(2), below(400), 1 + below(20)};
    if (step % 500 == 250) {
      for (const Extent region : {Extent{0, 0, 420}, Extent{1, 0, 420}}) {
        blocks.drop(region);
        model.drop(region);
      }
    } else if (dice.chance(0.1)) {
      blocks.drop(extent);
      model.drop(extent);
    } else if (dice.chance(0.1)) {
      ASSERT_EQ(blocks.renew(extent), model.renew(extent));
    } else {
      const BlockKind kind = dice.chance(0.7) ? BlockKind::written : BlockKind::zeroes;
      keep_stamped(blocks, extent, kind, 100 * step, large_contents_bytes);
      model.keep(extent, kind, 100 * step);
    }
    ASSERT_EQ(list_of(blocks), model.all) << "step " << step;
  }
  EXPECT_GT(model.pushed_out, 1000);
}

TEST(OldBlocks, ASetThatIsPastTheBudgetIsRestoredWhole) {
  OldBlocks blocks(large_contents_bytes);
  keep_stamped(blocks, {1, 0, 1}, BlockKind::zeroes, 0, large_contents_bytes);
  keep_stamped(blocks, {0, 0, 256}, BlockKind::written, 1, large_contents_bytes);
  blocks.renew({1, 0, 1});

  OldBlocks restored(large_contents_bytes);
  blocks.for_each([&](const OldBlocks::Block& block) { restored.restore(block); });
  EXPECT_EQ(list_of(restored).size(), 257U);
  EXPECT_EQ(list_of(restored), list_of(blocks));
}

TEST(OldBlocks, BuffersThatAreLentOutlastADropOfEverything) {
  OldBlocks blocks(large_contents_bytes);
  keep_stamped(blocks, {0, 0, 4}, BlockKind::written, 1, large_contents_bytes);
  std::array<std::byte*, 1> lent{};
  blocks.lend(lent);
  blocks.drop({0, 0, 4});
  const auto later = keep_stamped(blocks, {0, 0, 8}, BlockKind::written, 1, large_contents_bytes);
  EXPECT_EQ(std::ranges::count(later, lent[0]), 0);
}

TEST(OldBlocks, OverwritingWithoutEndTakesNoMoreThanTheBudget) {
  OldBlocks blocks(4 * kib);
  std::vector<std::byte*> used;
  for (std::uint32_t first = 0; first < 20000; first += 15) {
    const auto buffers = keep_stamped(blocks, {0, first, 15}, BlockKind::written, 0, 4 * kib);
    used.insert(used.end(), buffers.begin(), buffers.end());
  }
  std::ranges::sort(used);
  const auto different = std::ranges::unique(used).begin() - used.begin();
  EXPECT_LE(static_cast<std::uint64_t>(different) * 4 * kib, OldBlocks::budget_bytes);
}

}  // namespace
}  // namespace furrow::drive
