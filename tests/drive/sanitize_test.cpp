#include "host/sanitize.hpp"

#include <gmock/gmock.h>

#include "attach/local_link.hpp"
#include "crash/liberties.hpp"
#include "drive/probe.hpp"
#include "durability/unattended_store.hpp"
#include "image/image.hpp"
#include "store/simulated_disk.hpp"
#include "support/test_drive.hpp"

namespace furrow::test {
namespace {

using nvme::SanitizeAction;
using nvme::SanitizeStatus;
using nvme::Status;
using nvme::ZoneState;
using store::test::SimulatedDisk;

constexpr std::byte marker{0xa7};

Buffer marked(std::size_t bytes) { return Buffer(bytes, marker); }

Status sanitize(host::Client& client, const nvme::Sanitize& request = {}) {
  return client.link().admin(request.encode()).status;
}

nvme::SanitizeLog sanitize_log_of(host::Client& client) {
  return host::sanitize_log(client.link()).check();
}

bool has_marked_block(host::Client& client, nvme::Lba lba) {
  Buffer block(client.geometry().transfer_bytes(false));
  client.read(lba, block).check();
  return block.front() == marker;
}

TEST(Sanitize, EmptiesEveryNamespaceAndSaysSoAfterARestart) {
  TestDrive drive(std::vector{small_profile(), conventional_profile()}, Backing::file);
  EXPECT_EQ(drive.client().identity().controller.sanicap, 0x60000003);
  EXPECT_EQ(sanitize_log_of(drive.client()).sstat, 0x100);
  {
    host::Client other(drive.link(), 2);
    other.write(9, marked(4096)).check();
    EXPECT_EQ(sanitize_log_of(other).sstat, 0);
    for (const nvme::ZoneIndex zone : {0, 1})
      drive.client().write(small::start(zone), marked(4096)).check();
    drive.client().inject({.fault = nvme::Fault::read_only, .target = 1}).check();
    ASSERT_OK(sanitize(other, {.action = SanitizeAction::crypto_erase, .unrestricted = true}));
    EXPECT_FALSE(has_marked_block(other, 9));
  }
  EXPECT_EQ(drive.client().next_event(), nvme::Event::sanitized());
  drive.power_cycle();
  EXPECT_EQ(drive.client().zone(0).check().state(), ZoneState::empty);
  EXPECT_EQ(drive.client().zone(small::start(1)).check().state(), ZoneState::offline);
  const nvme::SanitizeLog log = sanitize_log_of(drive.client());
  EXPECT_EQ(std::tuple(log.sprog, log.sstat, log.scdw10), std::tuple(0xffff, 0x101, 0xc));

  drive.client().write(0, marked(4096)).check();
  drive.client().reset(0).check();
  drive.power_cycle();
  EXPECT_EQ(sanitize_log_of(drive.client()).sstat, 0x001);
}

TEST(Sanitize, ARefusedOneChangesNothing) {
  TestDrive drive(std::vector{small_profile(), conventional_profile()});
  host::Client& client = drive.client();
  client.write(0, marked(4096)).check();
  for (const int action : {0, 3, 5, 6, 7}) {
    EXPECT_EQ(sanitize(client, {.action = static_cast<SanitizeAction>(action)}),
              Status::invalid_field);
  }
  EXPECT_EQ(sanitize(client, {.no_deallocate = true}), Status::invalid_field);
  ASSERT_OK(sanitize(client, {.action = SanitizeAction::exit_failure_mode}));
  host::Client(drive.link(), 2).set_feature(nvme::Feature::write_protection, 1).check();
  EXPECT_EQ(sanitize(client), Status::write_protected);
  EXPECT_EQ(client.next_event(), std::nullopt);
  EXPECT_EQ(sanitize_log_of(client).sstat, 0);
  EXPECT_TRUE(has_marked_block(client, 0));
}

TEST(Sanitize, NoDeallocateWarnsOnceTheFeatureSaysSo) {
  TestDrive drive(small_profile(), Backing::file);
  drive.client().set_feature(nvme::Feature::sanitize_config, 1).check();
  drive.power_cycle();
  EXPECT_EQ(drive.client().get_feature(nvme::Feature::sanitize_config).check(), 1);
  ASSERT_OK(sanitize(drive.client(), {.no_deallocate = true}));
  EXPECT_EQ(drive.client().next_event(), nvme::Event::sanitized_with_deallocation());
  EXPECT_EQ(sanitize_log_of(drive.client()).sstat, 0x104);
}

TEST(Sanitize, NoPowerCutBringsDataBack) {
  for (std::uint64_t seed = 0; seed < 20; ++seed) {
    TestDrive drive;
    drive.client().write(0, marked(4096), {.fua = true}).check();
    drive.client().reset(0).check();
    drive.client().write(small::start(1), marked(4096)).check();
    ASSERT_OK(sanitize(drive.client()));
    drive.client()
        .inject({.fault = nvme::Fault::power_cut,
                 .target = seed,
                 .liberties = crash::all_liberties.bits})
        .check();
    drive.link().reconnect();
    EXPECT_FALSE(has_marked_block(drive.client(), 0) ||
                 has_marked_block(drive.client(), small::start(1)));
    EXPECT_EQ(sanitize_log_of(drive.client()).sstat, 0x101);
  }
}

using SanitizedDisks = std::array<SimulatedDisk, 2>;

/// A drive of two namespaces, on disks that outlive it.
struct DriveOnDisks {
  explicit DriveOnDisks(SanitizedDisks& disks) : subsystem(open(disks), {.power_on = false}) {}

  static std::vector<std::unique_ptr<store::Store>> open(SanitizedDisks& disks) {
    std::vector<std::unique_ptr<store::Store>> images;
    for (SimulatedDisk& disk : disks) {
      images.push_back(std::make_unique<UnattendedStore>(
          store::open(std::make_unique<store::test::SimulatedFile>(disk))));
    }
    return images;
  }

  drive::Subsystem subsystem;
  std::unique_ptr<host::Link> link = attach::connect_local(subsystem);
  host::Client zoned{*link, 1};
  host::Client conventional{*link, 2};
};

bool holds_marker(const SanitizedDisks& disks) {
  for (const SimulatedDisk& disk : disks) {
    for (const auto& [number, values] : disk.sectors) {
      // Any of a sector's unsynced values may outlast the power.
      for (const SimulatedDisk::Sector& sector : values) {
        if (sector && !std::ranges::search_n(*sector, 8, marker).empty()) return true;
      }
    }
  }
  return false;
}

/// Leaves the marker in every place where an image keeps data.
void spread_marker(SanitizedDisks& disks) {
  profile::Profile zoned = small_profile();
  zoned.metadata_size = 16;
  for (std::size_t index = 0; const profile::Profile& profile : {zoned, conventional_profile()}) {
    store::test::SimulatedFile file(disks.at(index++));
    store::create(file, image::blueprint_for(profile));
  }
  const Buffer block = marked(4096 + 16);
  // The close leaves the overwritten blocks in the resume state.
  DriveOnDisks drive(disks);
  drive.zoned.set_extension(0, marked(64), true).check();
  drive.zoned.write(0, block, {.fua = true}).check();
  drive.zoned.write(0, block).check();
  drive.conventional.write(5, marked(4096), {.fua = true}).check();
  drive.conventional.write(5, marked(4096)).check();
}

void spread_more(DriveOnDisks& drive) {
  const Buffer block = marked(4096 + 16);
  drive.zoned.write(0, block).check();
  drive.zoned.write(small::start(1), block, {.fua = true}).check();
  drive.zoned.reset(small::start(1)).check();
}

/// Whether the drive that starts on these disks reports a completed Sanitize.
bool is_sanitized_whole(SanitizedDisks disks) {
  for (SimulatedDisk& disk : disks) disk.before = nullptr;
  DriveOnDisks drive(disks);
  const nvme::SanitizeLog log = sanitize_log_of(drive.zoned);
  if (log.status() == SanitizeStatus::completed) {
    EXPECT_FALSE(holds_marker(disks));
    EXPECT_TRUE(log.is_erased());
    return true;
  }
  EXPECT_EQ(log.sstat, 0);
  EXPECT_TRUE(has_marked_block(drive.zoned, 0) && has_marked_block(drive.conventional, 5));
  return false;
}

class SanitizeOnDisk : public testing::TestWithParam<bool> {};

TEST_P(SanitizeOnDisk, IsWholeOrAbsentAfterAKillOrAPowerLossAtAnyCall) {
  SanitizedDisks disks;
  std::vector<SanitizedDisks> crashes;
  bool watching = false;
  Dice dice({1});
  for (SimulatedDisk& disk : disks) {
    disk.before = [&](store::test::Call call, store::Range /*range*/) {
      if (call == store::test::Call::punch && !GetParam()) {
        return make_error_code(std::errc::operation_not_supported);
      }
      if (watching) {
        crashes.push_back(disks);
        crashes.push_back(
            {disks[0].after_power_loss(dice, 0.5), disks[1].after_power_loss(dice, 0.5)});
      }
      return std::error_code{};
    };
  }
  spread_marker(disks);
  DriveOnDisks drive(disks);
  spread_more(drive);
  ASSERT_TRUE(holds_marker(disks));
  watching = true;
  ASSERT_OK(sanitize(drive.zoned));
  watching = false;
  EXPECT_FALSE(holds_marker(disks));
  EXPECT_THAT(std::ranges::count_if(crashes, is_sanitized_whole),
              testing::AllOf(testing::Gt(0), testing::Lt(std::ssize(crashes))));

  // A write that outlives a kill must not leave the log saying that all is erased.
  drive.conventional.write(0, marked(4096)).check();
  SanitizedDisks killed = disks;
  DriveOnDisks restarted(killed);
  EXPECT_EQ(sanitize_log_of(restarted.zoned).sstat, 0x001);
}

INSTANTIATE_TEST_SUITE_P(WithAndWithoutHoles, SanitizeOnDisk, testing::Bool());

TEST(Sanitize, AFailedOneBarsTheDataUntilTheNextStartCompletesIt) {
  SanitizedDisks disks;
  spread_marker(disks);
  {
    DriveOnDisks drive(disks);
    disks[0].before = [](store::test::Call call, store::Range /*range*/) {
      return call == store::test::Call::punch ? make_error_code(std::errc::io_error)
                                              : std::error_code{};
    };
    ASSERT_OK(sanitize(drive.zoned));
    EXPECT_EQ(sanitize_log_of(drive.zoned).sstat, 0x003);
    Buffer block(4096);
    EXPECT_EQ(drive.conventional.read(5, block).status, Status::sanitize_failed);
    EXPECT_EQ(drive.conventional.format({}).status, Status::sanitize_failed);
    EXPECT_OK(drive.conventional.flush().status);
    // It would bar the Sanitize that the drive waits for.
    EXPECT_EQ(drive.conventional.set_feature(nvme::Feature::write_protection, 1).status,
              Status::sanitize_failed);
    EXPECT_EQ(sanitize(drive.zoned, {.action = SanitizeAction::exit_failure_mode}),
              Status::sanitize_failed);
    EXPECT_EQ(sanitize(drive.zoned, {.unrestricted = true}), Status::sanitize_failed);
  }
  EXPECT_TRUE(is_sanitized_whole(disks));
}

}  // namespace
}  // namespace furrow::test
