// Power cuts that wait for a command.

#include <latch>
#include <thread>

#include "attach/local_link.hpp"
#include "drive/cut_drive.hpp"

namespace furrow::test {
namespace {

using nvme::Keep;

TEST(ArmedCut, ExactlyThatManyCommandsOfSeveralThreadsAreExecuted) {
  constexpr ZoneIndex hosts = 3;
  CutDrive drive;
  drive.arm(40, first_four, 0, Keep::all);
  std::latch connected(hosts);
  std::atomic<unsigned> completed = 0;
  const Buffer data = drive.blocks(0, 1);
  const auto append_until_cut = [&](ZoneIndex zone) {
    const auto link = attach::connect_local(drive.subsystem());
    host::Client client(*link);
    connected.arrive_and_wait();
    try {
      while (client.append(start(zone), data).ok()) ++completed;
    } catch (const host::LinkError&) {
      return;
    }
  };
  std::vector<std::jthread> threads(hosts);
  for (ZoneIndex zone = 0; zone < hosts; ++zone)
    threads[zone] = std::jthread(append_until_cut, zone);
  threads.clear();
  drive.link().reconnect();
  EXPECT_EQ(completed, 39);
  EXPECT_EQ(drive.pointer(0) + drive.pointer(1) + drive.pointer(2), 40);
}

TEST(ArmedCut, AFlushInFlightMakesNothingDurable) {
  CutDrive drive;
  drive.arm(3);
  ASSERT_OK(drive.write_fua(0, 1));
  ASSERT_OK(drive.write(1, 1));
  drive.expect_cut([&] { return drive.flush(); });
  EXPECT_EQ(drive.versions(0, 2), "10");
}

TEST(ArmedCut, WithTheCacheOffOnlyTheCommandInFlightIsLost) {
  CutDrive drive;
  ASSERT_OK(drive.client().set_feature(nvme::Feature::write_cache, 0).status);
  drive.arm(2);
  ASSERT_OK(drive.write(0, 2));
  drive.expect_cut([&] { return drive.send(ZoneAction::reset, 0); });
  EXPECT_EQ(drive.versions(0, 3), "110");
}

TEST(ArmedCut, CountsAcrossProcessesAndNotTheCommandsOfObservers) {
  CutDrive drive(small_profile(), Backing::file);
  drive.arm(3);
  for (const Lba lba : {0, 1}) {
    ASSERT_OK(drive.write(lba, 1));
    drive.reopen();
    const auto observer = attach::connect_observer(drive.subsystem());
    ASSERT_OK(host::Client(*observer).zone(0).status);
  }
  drive.expect_cut([&] { return drive.write(2, 1); });
  drive.reopen();
  EXPECT_EQ(drive.versions(0, 4), "0000");
}

TEST(ArmedCut, IsDisarmedByAnotherCutAndByAPowerOn) {
  CutDrive drive(small_profile(), Backing::file);
  drive.arm(1);
  drive.inject(Fault::power_cut, 0);
  drive.link().reconnect();
  EXPECT_OK(drive.flush());
  drive.arm(1);
  drive.power_cycle();
  EXPECT_OK(drive.flush());
  EXPECT_EQ(drive.client().inject({.fault = Fault::offline, .liberties = 1}).status,
            Status::invalid_field);
}

}  // namespace
}  // namespace furrow::test
