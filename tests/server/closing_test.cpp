// No connection of a controller closes while its host is owed a completion on any of them.

#include <future>

#include "nvme/vendor.hpp"
#include "served_drive.hpp"
#include "support/watched_disk.hpp"

namespace furrow::test {
namespace {

using namespace std::chrono_literals;

/// Long enough for a server that would close too early to do so.
constexpr auto patience = 300ms;

nvme::Command set_property(nvme::Property property, std::uint32_t value) {
  return nvme::PropertyCommand{nvme::FabricsType::property_set, property, 4, value}.encode();
}

/// The two queues are on different threads.
class Closing : protected WatchedDisk, public ServedDrive {
 protected:
  Closing() : ServedDrive(create_image({.zones = 16})) {}

  static void start(RawHost& host, const nvme::Command& command) {
    host.send(host.capsule(by_transport(command, 1, 0)));
  }
  void start_flush() {
    start(io, make_command(nvme::IoOpcode::flush, 1));
    wait_for_held_sync();
  }

  Controller controller = attach();
  RawHost& admin = controller.admin;
  RawHost io = io_queue(controller);
};

TEST_F(Closing, APowerCutCompletesBeforeAnIoQueueCloses) {
  // The admin queue's thread logs its end between executing the command and answering it.
  auto hold = hold_log();
  start(admin, nvme::Inject{.fault = nvme::Fault::power_cut}.encode());
  EXPECT_TRUE(io.hears_nothing_for(patience));
  hold.unlock();

  EXPECT_FALSE(io.try_receive());
  EXPECT_TRUE(admin.reply().completion.ok());
  EXPECT_FALSE(admin.try_receive());
}

TEST_F(Closing, AFlushCompletesBeforeASubsystemResetClosesAnyQueue) {
  auto hold = hold_syncs();
  start_flush();
  const auto reset = set_property(nvme::Property::subsystem_reset, nvme::subsystem_reset_key);
  EXPECT_TRUE(attach().admin.call(reset).completion.ok());
  EXPECT_TRUE(admin.hears_nothing_for(patience));
  hold.unlock();

  EXPECT_TRUE(io.reply().completion.ok());
  EXPECT_FALSE(io.try_receive());
  EXPECT_FALSE(admin.try_receive());
}

TEST_F(Closing, AFlushCompletesWhenItsControllerIsResetAndNoLaterCommandDoes) {
  auto hold = hold_syncs();
  start_flush();
  EXPECT_TRUE(admin.call(set_property(nvme::Property::configuration, 0)).completion.ok());
  io.send(io.capsule(by_transport(block_command(nvme::IoOpcode::read, 0), 2, block)));
  EXPECT_TRUE(io.hears_nothing_for(patience));
  hold.unlock();

  EXPECT_EQ(io.reply().completion.id, 1);
  EXPECT_FALSE(io.try_receive());
  EXPECT_TRUE(admin.call(enable_command()).completion.ok());
}

TEST_F(Closing, AFlushCompletesWhenTheAdminQueueDisconnects) {
  auto hold = hold_syncs();
  start_flush();
  admin.hang_up();
  EXPECT_TRUE(io.hears_nothing_for(patience));
  hold.unlock();

  EXPECT_TRUE(io.reply().completion.ok());
  EXPECT_FALSE(io.try_receive());
}

TEST_F(Closing, AShutdownCompletesBeforeTheServerStopsHoweverSlowTheDisk) {
  auto hold = hold_syncs();
  start(admin,
        set_property(nvme::Property::configuration, nvme::cc::enable | nvme::cc::normal_shutdown));
  wait_for_held_sync();
  const auto stopped = std::async(std::launch::async, [this] { server->stop(); });
  EXPECT_TRUE(admin.hears_nothing_for(1s + patience));
  hold.unlock();

  EXPECT_TRUE(admin.reply().completion.ok());
  EXPECT_FALSE(admin.try_receive());
  stopped.wait();
}

}  // namespace
}  // namespace furrow::test
