// A user's test may rely on what one seed loses, so that never changes.

#include "base/crc.hpp"
#include "base/dice.hpp"
#include "drive/watched.hpp"

namespace furrow::test {
namespace {

constexpr ZoneIndex seeded_zones = 4;

// Many of them are refused, which changes nothing.
void send_seeded_command(Probe& drive, Dice& dice, unsigned version) {
  const auto zone = static_cast<ZoneIndex>(dice.below(seeded_zones));
  const bool zoned = drive.client().geometry().zoned;
  const Lba base = start(zone) + (zoned ? drive.pointer(zone) : 0);
  const Lba lba = base + (!zoned || drive.has_zrwa(zone) ? dice.below(8) : 0);
  const auto count = static_cast<std::uint32_t>(1 + dice.below(4));
  const std::uint64_t kind = dice.below(zoned ? 24 : 16);
  if (kind < 15) {
    std::ignore = drive.client().write(lba, drive.blocks(lba, count, version), {.fua = kind == 0});
  } else if (kind == 15) {
    if (dice.chance(0.3)) drive.client().flush().check();
  } else if (kind < 19) {
    std::ignore = drive.open_zrwa(zone);
  } else if (kind < 21) {
    std::ignore = drive.flush_zrwa(base + 3);
  } else {
    constexpr std::array actions = {ZoneAction::finish, ZoneAction::reset,
                                    ZoneAction::set_extension};
    std::ignore = drive.send(actions.at(kind - 21), zone);
  }
}

/// Of all that 20 seeded workloads and cuts leave.
std::uint32_t checksum_of_cuts(const Profile& profile) {
  std::uint32_t sum = 0;
  for (std::uint64_t seed = 0; seed < 20; ++seed) {
    Probe drive(profile);
    Dice dice({seed});
    for (unsigned version = 1; version <= 40; ++version) send_seeded_command(drive, dice, version);
    const std::uint64_t lost =
        drive.client().inject({.fault = Fault::power_cut, .target = seed}).check();
    drive.link().reconnect();
    sum = crc32c(bytes_of(lost), sum);
    Buffer block = drive.blocks(0, 1);
    for (Lba lba = 0; lba < start(seeded_zones); ++lba) {
      drive.client().read(lba, block).check();
      sum = crc32c(block, sum);
    }
    for (ZoneIndex zone = 0; !profile.conventional && zone < seeded_zones; ++zone) {
      sum = crc32c(bytes_of(drive.zone(zone)), sum);
    }
  }
  return sum;
}

TEST(PowerCutSeeds, LoseWhatTheyAlwaysHaveWithoutLiberties) {
  EXPECT_EQ(checksum_of_cuts(small_profile()), 631926112U);
  EXPECT_EQ(checksum_of_cuts(conventional_profile()), 3905321785U);
}

}  // namespace
}  // namespace furrow::test
