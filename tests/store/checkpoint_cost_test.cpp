// What checkpoints cost a host that writes without a pause.

#include <gtest/gtest.h>

#include "store/simulated_disk.hpp"
#include "store/store.hpp"

namespace furrow::store::test {
namespace {

/// Counts syncs of the whole file, and keeps no blocks.
class CheckpointCost : public testing::Test {
 protected:
  static constexpr std::uint64_t region_bytes = gib;

  void open_with(std::uint32_t journal_entries) {
    auto file = std::make_unique<SimulatedFile>(disk_);
    create(*file, {.shape = {16, region_bytes, 0, false, journal_entries}});
    const Range data = Layout(read_label(*file).header).data;
    store = open(std::move(file));
    disk_.ignores = [this, data](Call call, Range range) {
      full_syncs += call == Call::sync ? 1 : 0;
      return call == Call::write && range.offset >= data.offset;
    };
  }

  void fill(RegionIndex region, std::uint64_t bytes) {
    const auto blocks = static_cast<std::uint32_t>(piece_.size() / (4 * kib));
    for (std::uint32_t done = 0; done < bytes / (4 * kib); done += blocks) {
      ASSERT_FALSE(store->write({region, done, blocks}, std::array{Bytes(piece_)}, {}, {}));
    }
    store->maintain(false);
  }

 private:
  SimulatedDisk disk_;
  Buffer piece_ = Buffer(mib);

 protected:
  std::unique_ptr<Store> store;
  int full_syncs = 0;
};

TEST_F(CheckpointCost, OneOfWritesInOrderSyncsTheDataOnce) {
  open_with(16);
  fill(0, 8 * mib);
  EXPECT_EQ(full_syncs, 1);
}

TEST_F(CheckpointCost, BlocksThatWereResetBringNoneOn) {
  open_with(64 * 1024);
  for (RegionIndex region = 0; region < 8; ++region) fill(region, region_bytes);
  ASSERT_FALSE(store->reset(0, {}));
  fill(0, region_bytes);
  EXPECT_EQ(full_syncs, 0);
  fill(8, mib);
  EXPECT_EQ(full_syncs, 1);

  // What that checkpoint has covered is not taken off again.
  for (RegionIndex region = 9; region < 16; ++region) fill(region, region_bytes);
  ASSERT_FALSE(store->reset(0, {}));
  ASSERT_FALSE(store->reset(1, {}));
  fill(0, region_bytes);
  EXPECT_EQ(full_syncs, 1);
  fill(1, mib);
  EXPECT_EQ(full_syncs, 2);
}

}  // namespace
}  // namespace furrow::store::test
