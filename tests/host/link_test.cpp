// The same operations over each link that needs no kernel driver.

#include <gmock/gmock.h>

#include "attach/local_link.hpp"
#include "attach/target.hpp"
#include "frontend/tcp/server.hpp"
#include "support/test_drive.hpp"

namespace furrow::test {
namespace {

using namespace std::chrono_literals;
using nvme::Status;
using nvme::ZoneState;
using testing::HasSubstr;
using testing::ThrowsMessage;

constexpr std::size_t block = small::block_bytes;

enum class Way : std::uint8_t { in_process, tcp, tcp_with_digests };
constexpr std::array way_names = {"InProcess", "Tcp", "TcpWithDigests"};

profile::Profile roomy_profile() {
  profile::Profile profile = small_profile();
  profile.zones = 9000;
  profile.zone_size = profile.zone_capacity = 32 * mib;
  return profile;
}

struct Links : testing::TestWithParam<Way> {
  std::unique_ptr<host::Link> connect(host::LinkOptions options = {}) {
    if (GetParam() == Way::in_process) return attach::connect_local(drive.subsystem(), options);
    options.header_digest = options.data_digest = GetParam() == Way::tcp_with_digests;
    return attach::open_target("tcp://" + server.endpoint().text(), {.link = options});
  }

  TestDrive drive{roomy_profile()};
  server::Server server{drive.subsystem(),
                        {.listen = {"127.0.0.1", 0}, .log_level = server::LogLevel::off}};
  std::unique_ptr<host::Link> link = connect({.queue_depth = 8});
  host::Client client{*link};
  const nvme::Lba second = client.geometry().zone_start(1);
};

INSTANTIATE_TEST_SUITE_P(Each, Links,
                         testing::Values(Way::in_process, Way::tcp, Way::tcp_with_digests),
                         [](const auto& way) { return way_names[way.index]; });

TEST_P(Links, GiveTheGeometryInPlainCounts) {
  const host::Geometry& geometry = client.geometry();
  EXPECT_EQ(geometry.zones, 9000);
  EXPECT_EQ(geometry.zone_size, 8192);
  EXPECT_EQ(geometry.max_open, small::max_open);
  EXPECT_EQ(geometry.max_active, small::max_active);
  EXPECT_EQ(geometry.zrwa_count, small::zrwa_count);
  EXPECT_EQ(geometry.max_append_blocks(), small::max_append);
  EXPECT_EQ(geometry.max_transfer_blocks(), 256);
}

TEST_P(Links, CarryDataOfEverySizeBothWays) {
  nvme::Lba lba = second;
  for (const std::size_t blocks : {1, 2, 32, 33, 255, 256}) {
    const Buffer data = pattern(blocks * block, blocks);
    Buffer back(data.size());
    client.write(lba, data).check();
    client.read(lba, back).check();
    EXPECT_TRUE(back == data) << blocks;
    lba += blocks;
  }
  EXPECT_EQ(client.append(second, pattern(block, 0)).check(), lba);
}

TEST_P(Links, CarryEveryOtherCommand) {
  const Buffer data = pattern(4 * block, 1);
  client.write(0, data, {.fua = true}).check();
  const std::array first_four = {host::BlockRange{0, 4}};
  client.copy(first_four, second).check();
  EXPECT_EQ(client.compare(second, data).status, Status::success);
  client.deallocate(first_four).check();
  client.write_zeroes({4, 4}).check();
  EXPECT_EQ(client.compare(4, data).status, Status::compare_failure);
  client.write_uncorrectable({8, 1}).check();
  EXPECT_EQ(client.verify({8, 1}).status, Status::unrecovered_read_error);
  client.flush().check();
  client.format({}).check();
  EXPECT_EQ(client.zone(0).check().state(), ZoneState::empty);
}

TEST_P(Links, PageAReportThatIsLargerThanATransfer) {
  const nvme::Lba last = client.geometry().zone_start(8999);
  client.set_extension(last, pattern(10, 1)).check();
  const auto zones = client.report({.extended = true}).check();
  ASSERT_EQ(zones.size(), 9000);
  for (std::size_t i = 0; i < zones.size(); ++i) ASSERT_EQ(zones[i].descriptor.start, i * second);
  Buffer padded = pattern(10, 1);
  padded.resize(64);
  EXPECT_EQ(zones.back().extension, padded);
  EXPECT_EQ(client.report({.filter = nvme::ReportFilter::closed}).check().size(), 1);
  EXPECT_EQ(client.report({.from = second, .limit = 3}).check().back().descriptor.start,
            3 * second);
}

TEST_P(Links, HoldOperationsBeyondTheQueueDepthAndKeepThemAcrossAnExecute) {
  constexpr std::uint32_t blocks = 256;
  const Buffer data = pattern(blocks * block, 1);
  client.write(0, data).check();
  Buffer back(data.size());
  // Large reads among large writes fill the sockets both ways at once.
  std::vector<host::Operation> operations(40);
  for (std::size_t i = 0; i < operations.size(); i += 2) {
    const nvme::BlockCommand read{nvme::IoOpcode::read, 1, 0, blocks};
    const nvme::BlockCommand compare{nvme::IoOpcode::compare, 1, 0, blocks};
    operations[i] = {.command = read.encode(), .data = back};
    operations[i + 1] = {.command = compare.encode(), .data = host::outgoing(data)};
  }
  for (host::Operation& operation : operations) link->submit(operation);
  client.flush().check();

  std::array<host::Operation*, 7> done{};
  for (std::size_t seen = 0; seen < operations.size();) {
    for (host::Operation* operation : std::span(done).first(link->wait(done))) {
      EXPECT_EQ(operation->completion.status(), Status::success);
      EXPECT_EQ(operation->tag++, 0);
      ++seen;
    }
  }
  EXPECT_EQ(link->poll(done), 0);
  EXPECT_TRUE(back == data);
}

TEST_P(Links, LeaveZonesOpenForTheNextHost) {
  drive.link().close();
  client.open(second, true).check();
  link->close();
  const auto next = connect();
  EXPECT_EQ(host::Client(*next).zone(second).check().state(), ZoneState::explicitly_opened);
}

TEST_P(Links, DeliverAnEventThatCameDuringOtherCommands) {
  client.enable_events(nvme::event_bit::zone_changed).check();
  EXPECT_FALSE(client.next_event(1ms));
  client.inject({.fault = nvme::Fault::offline, .target = 1}).check();
  client.flush().check();
  EXPECT_EQ(client.next_event(30s), nvme::Event::zone_changed(1));
  EXPECT_THAT(client.changed_zones().check().starts, testing::ElementsAre(second));
}

TEST_P(Links, StayDownAfterTheDriveDropsThemUntilReconnected) {
  drive.link().set_property(nvme::Property::subsystem_reset, nvme::subsystem_reset_key).check();
  EXPECT_THROW(link->next_event(30s), host::LinkError);
  EXPECT_THAT([&] { client.flush().check(); },
              ThrowsMessage<host::LinkError>(HasSubstr("reconnect")));
  link->reconnect();
  EXPECT_TRUE(client.flush().ok());
}

TEST_P(Links, TurnSilenceIntoAnError) {
  link = connect({.timeout = 1s});
  EXPECT_THAT([&] { link->admin(make_command(nvme::AdminOpcode::event_request)).check(); },
              ThrowsMessage<host::LinkError>(HasSubstr("not answered for 1 s")));
}

TEST_P(Links, NameARefusalAndItsCode) {
  client.finish(0).check();
  EXPECT_THAT([&] { client.write(0, pattern(block, 1)).check(); },
              ThrowsMessage<host::CommandError>("write failed: Zone Is Full (1/B9h)"));
}

TEST(Client, RefusesWhatNoCommandCanSay) {
  TestDrive drive;
  host::Client& client = drive.client();
  EXPECT_THROW(client.write(0, pattern(block + 1, 1)).check(), UsageError);
  EXPECT_THROW(client.write(0, {}).check(), UsageError);
  EXPECT_THROW(client.write_zeroes({0, 0x10001}).check(), UsageError);
  EXPECT_THROW(client.copy({}, 0).check(), UsageError);
  EXPECT_THROW(client.set_extension(0, pattern(65, 1)).check(), UsageError);
  EXPECT_THAT([&] { return host::Client(drive.link(), 2).nsid(); },
              ThrowsMessage<Error>(HasSubstr("no namespace 2; it has 1")));
  EXPECT_THAT(client.error_log().check(), testing::IsEmpty());
}

TEST(Client, SendsNoInjectionToADriveThatOffersNone) {
  TestDrive drive(small_profile(), Backing::memory, {.injection = false});
  EXPECT_FALSE(drive.client().can_inject());
  EXPECT_THAT([&] { drive.client().inject({}).check(); },
              ThrowsMessage<Error>(HasSubstr("--no-inject")));
  EXPECT_THAT(drive.client().error_log().check(), testing::IsEmpty());
}

TEST(LocalLink, WaitingMovesAVirtualClock) {
  TestDrive drive;
  EXPECT_FALSE(drive.link().next_event(1000h));
  EXPECT_EQ(drive.link().clock().now(), 1000h);
}

}  // namespace
}  // namespace furrow::test
