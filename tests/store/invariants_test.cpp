// A bug in the store ends the process before it reaches the disk. A damaged file never does.

#include <gmock/gmock.h>

#include <tuple>

#include "store/journal/checkpoint.hpp"
#include "store/journal/ring.hpp"
#include "store/simulated_disk.hpp"
#include "store/store.hpp"

namespace furrow::store::test {
namespace {

class StoreDeathTest : public testing::Test {
 protected:
  StoreDeathTest() {
    create(file, {.shape = {4, 256 * kib, 0, false, 16, 32 * kib}});
    disk.emplace(std::make_unique<SimulatedFile>(simulated), read_label(file));
  }

  std::error_code put(const std::vector<Record>& records) {
    return disk->write_records(disk->layout().intents, records);
  }
  std::error_code enter(Phase phase) {
    return disk->update_state([&](ImageState& state) { state.phase = phase; });
  }

  SimulatedDisk simulated;
  SimulatedFile file{simulated};
  std::optional<Disk> disk;
};

TEST_F(StoreDeathTest, AChangeOutOfOrder) {
  const auto apply = [&](std::uint64_t seq) {
    Region region;
    const Guard lock(region.mutex);
    region.apply({.seq = seq}, disk->layout(), {});
  };
  apply(1);
  EXPECT_DEATH(apply(2), "applied in order");
}

TEST_F(StoreDeathTest, SpilledBlocksThatOverlap) {
  const auto overwrite_beside = [&](std::uint32_t first) {
    Region region;
    const Guard lock(region.mutex);
    region.spilled = {{.first = 0, .end = 4}, {.first = first, .end = 8}};
    region.apply({.seq = 1, .first = 5, .blocks = 1, .action = Action::overwrite}, disk->layout(),
                 {});
  };
  overwrite_beside(4);
  EXPECT_DEATH(overwrite_beside(3), "do not overlap");
}

TEST_F(StoreDeathTest, AnInconsistentBlockMap) {
  EXPECT_DEATH(BlockMap(5, 3, {}).set(0, 1, BlockKind::zeroes), "a block map has words");
  EXPECT_DEATH(BlockMap(3, 5, {}).set(0, 1, BlockKind::zeroes), "a block map has words");
}

TEST_F(StoreDeathTest, AnOperandOfMoreThanThreeBytes) {
  Entry entry;
  entry.set_operand(0xffffff);
  EXPECT_EQ(entry.operand(), 0xffffff);
  EXPECT_DEATH(entry.set_operand(0x1000000), "three bytes");
}

TEST_F(StoreDeathTest, ARingsTailThatGoesBackOrPastItsHead) {
  Ring ring(8);
  ASSERT_TRUE(ring.claim(3));
  ring.release(3);
  EXPECT_DEATH(ring.release(2), "tail moves");
  EXPECT_DEATH(ring.release(4), "tail moves");
}

TEST_F(StoreDeathTest, RecordsOutOfOrderOrImpossible) {
  const Record last = sealed(Record{.seq = max_seq, .region = 3, .used_end = 64, .dense = 64});
  EXPECT_FALSE(put({last}));
  EXPECT_DEATH(std::ignore = put({last, last}), "in order of region");
  for (const Record& record :
       {Record{.seq = 1}, sealed(Record{}), sealed(Record{.seq = max_seq + 1}),
        sealed(Record{.seq = 1, .region = 4}), sealed(Record{.seq = 1, .dense = 1}),
        sealed(Record{.seq = 1, .used_end = 65})}) {
    EXPECT_DEATH(std::ignore = put({record}), "recovery would refuse");
  }
}

TEST_F(StoreDeathTest, APhaseOutOfOrder) {
  EXPECT_DEATH(std::ignore = enter(Phase::format_staged), "phases in order");
  ASSERT_FALSE(enter(Phase::in_use));
  EXPECT_DEATH(std::ignore = enter(Phase::format_committed), "phases in order");
  ASSERT_FALSE(enter(Phase::format_staged));
  EXPECT_DEATH(std::ignore = enter(Phase::closed), "phases in order");
  ASSERT_FALSE(enter(Phase::format_committed));
  EXPECT_DEATH(std::ignore = enter(Phase::format_staged), "phases in order");
}

TEST_F(StoreDeathTest, AReformatWithADirtyRegion) {
  ASSERT_FALSE(enter(Phase::in_use));
  RegionTable regions(4);
  regions.raise(RegionTable::Flag::dirty, 2);
  EXPECT_DEATH(
      std::ignore = write_reformat(*disk, regions, {}, [](RegionIndex) { return RegionState{}; }),
      "no region is dirty");
}

TEST_F(StoreDeathTest, ButAnImageAtItsLastChangeGetsErrorsAndOpensAgain) {
  const Record record = sealed(Record{.seq = max_seq - 1, .region = 1});
  for (const Range table : {disk->layout().intents, disk->layout().settled}) {
    ASSERT_FALSE(disk->write_records(table, {&record, 1}));
  }
  const auto reopen = [&] { return open(std::make_unique<SimulatedFile>(simulated)); };
  constexpr RegionState last{std::byte{1}};
  auto image = reopen();
  EXPECT_FALSE(image->set_state(1, last));
  EXPECT_EQ(image->set_state(1, {}), std::errc::value_too_large);
  EXPECT_FALSE(image->close({}, {}));

  EXPECT_EQ(reopen()->reformat({}, [](RegionIndex) { return RegionState{}; }),
            std::errc::value_too_large);
  EXPECT_EQ(reopen()->state(1), last);
}

}  // namespace
}  // namespace furrow::store::test
