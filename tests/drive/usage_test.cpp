// NCAP and NUSE.

#include <gmock/gmock.h>

#include "base/dice.hpp"
#include "support/test_drive.hpp"

namespace furrow::test {
namespace {

using nvme::Fault;

nvme::IdentifyNamespace sizes_of(TestDrive& drive) {
  drive.client().refresh();
  return drive.client().identity().name_space;
}

void write_blocks(TestDrive& drive, nvme::Lba lba, std::size_t blocks) {
  drive.client().write(lba, pattern(blocks * drive.client().geometry().block_bytes, 1)).check();
}

TEST(Usage, CapacityIsTheSumOfTheZonesAsTheyShrink) {
  profile::Profile profile = small_profile();
  profile.variable_capacity = true;
  TestDrive drive(profile, Backing::file);
  constexpr std::uint64_t all = std::uint64_t{small::zones} * small::capacity;
  EXPECT_EQ(sizes_of(drive).nsze, small::zones * small::zone_size);
  EXPECT_EQ(sizes_of(drive).ncap, all);

  write_blocks(drive, small::start(2), 1);
  drive.client().inject({.fault = Fault::capacity, .target = 2, .blocks = 8}).check();
  drive.client().reset(small::start(2)).check();
  EXPECT_EQ(sizes_of(drive).ncap, all - 40);
  drive.power_cycle();
  EXPECT_EQ(sizes_of(drive).ncap, all - 40);
  drive.client().format({}).check();
  EXPECT_EQ(sizes_of(drive).ncap, all);
}

TEST(Usage, ThinProvisioningIsReportedWhereCapacityCanBeLessThanSize) {
  const auto is_thin = [](const profile::Profile& profile) {
    TestDrive drive(profile);
    return nvme::bit(sizes_of(drive).nsfeat, 0);
  };
  profile::Profile profile = small_profile();
  EXPECT_TRUE(is_thin(profile));
  profile.zone_capacity = profile.zone_size;
  EXPECT_FALSE(is_thin(profile));
  profile.variable_capacity = true;
  EXPECT_TRUE(is_thin(profile));
  EXPECT_FALSE(is_thin(conventional_profile()));
}

TEST(Usage, FollowsTheBlocksWrittenToZones) {
  TestDrive drive(small_profile(), Backing::file);
  EXPECT_EQ(sizes_of(drive).nuse, 0);
  write_blocks(drive, 0, small::capacity);
  EXPECT_EQ(sizes_of(drive).nuse, 48);
  write_blocks(drive, small::start(1), 5);
  drive.client().finish(small::start(1)).check();
  EXPECT_EQ(sizes_of(drive).nuse, 53);
  drive.client().open(small::start(2), true).check();
  write_blocks(drive, small::start(2) + 3, 2);
  write_blocks(drive, small::start(2) + 4, 2);
  EXPECT_EQ(sizes_of(drive).nuse, 56);
  drive.power_cycle();
  EXPECT_EQ(sizes_of(drive).nuse, 56);

  write_blocks(drive, small::start(3), 7);
  drive.client().inject({.fault = Fault::power_cut, .keep = nvme::Keep::none}).check();
  drive.link().reconnect();
  EXPECT_EQ(sizes_of(drive).nuse, 56);
  drive.client().inject({.fault = Fault::read_only, .target = 1}).check();
  EXPECT_EQ(sizes_of(drive).nuse, 56);
  drive.client().offline(small::start(1)).check();
  EXPECT_EQ(sizes_of(drive).nuse, 51);
  drive.client().reset(0).check();
  EXPECT_EQ(sizes_of(drive).nuse, 3);
  drive.client().format({}).check();
  EXPECT_EQ(sizes_of(drive).nuse, 0);
}

TEST(Usage, FollowsRandomChangesToAConventionalNamespace) {
  TestDrive drive(conventional_profile(), Backing::file);
  EXPECT_EQ(sizes_of(drive).ncap, sizes_of(drive).nsze);
  std::vector<bool> allocated(300);
  Dice dice({1});
  for (int step = 1; step <= 200; ++step) {
    const host::BlockRange range{dice.below(200), static_cast<std::uint32_t>(1 + dice.below(70))};
    const std::uint64_t action = dice.below(4);
    if (action == 0) drive.client().deallocate({&range, 1}).check();
    if (action == 1) drive.client().write_zeroes(range).check();
    if (action == 2) drive.client().write_uncorrectable(range).check();
    if (action == 3) write_blocks(drive, range.lba, range.blocks);
    std::fill_n(allocated.begin() + static_cast<int>(range.lba), range.blocks, action != 0);
    if (step % 50 == 0) drive.power_cycle();
    ASSERT_EQ(sizes_of(drive).nuse, std::count(allocated.begin(), allocated.end(), true)) << step;
  }
}

}  // namespace
}  // namespace furrow::test
