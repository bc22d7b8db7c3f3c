// The life of a controller, driven through bare queues (Base 2.0 §3.1.3, §3.6, §3.7, §3.9, §6.3).

#include "attach/local_link.hpp"
#include "drive/bare_queue.hpp"
#include "drive/common/limits.hpp"

namespace furrow::test {
namespace {

using namespace std::chrono_literals;
using nvme::ConnectParameter;

struct Controller : testing::Test, Probe {
  BareQueue admin{subsystem()};
  BareQueue io{subsystem()};
};

void expect_invalid(const Completion& completion, ConnectParameter parameter) {
  EXPECT_EQ(completion.status(), Status::connect_invalid_parameters);
  EXPECT_EQ(completion.result, static_cast<std::uint32_t>(parameter));
}

TEST_F(Controller, NothingComesBeforeConnectAndConnectComesOnce) {
  EXPECT_EQ(admin.keep_alive(), Status::command_sequence_error);
  EXPECT_EQ(io.set(Property::configuration, enabled), Status::command_sequence_error);
  BareQueue queue(subsystem());
  queue.bring_up();
  EXPECT_EQ(queue.connect({.entries = 32}).status(), Status::command_sequence_error);
}

TEST_F(Controller, ConnectPointsAtTheBadParameter) {
  const auto attempt = [&](const nvme::Connect& request, const nvme::ConnectData& data) {
    return BareQueue(subsystem()).connect(request, data);
  };
  nvme::ConnectData data = connect_data();
  EXPECT_EQ(attempt({.record_format = 1, .entries = 32}, data).status(),
            Status::connect_incompatible_format);
  expect_invalid(attempt({.entries = 1}, data), ConnectParameter::entries);
  expect_invalid(attempt({.entries = 0x10000}, data), ConnectParameter::entries);
  expect_invalid(attempt({.entries = 32}, connect_data(7)), ConnectParameter::controller_id);
  set_field(data.subsystem_nqn, "nqn.2026-12.dev.furrow:other", '\0');
  expect_invalid(attempt({.entries = 32}, data), ConnectParameter::subsystem_nqn);
  data = connect_data();
  data.host_nqn.fill('n');
  expect_invalid(attempt({.entries = 32}, data), ConnectParameter::host_nqn);
  data.host_nqn.fill('\0');
  EXPECT_TRUE(attempt({.entries = 32}, data).ok()) << "SPDK 24.09 gives no name";
}

TEST_F(Controller, AnIoQueueNeedsItsOwnHostsControllerAndAFreeIdentifier) {
  const std::uint16_t id = admin.bring_up();
  expect_invalid(BareQueue(subsystem()).connect_io(0xff00), ConnectParameter::controller_id);
  expect_invalid(BareQueue(subsystem()).connect_io(id, drive::limits::io_queues + 1),
                 ConnectParameter::queue);
  nvme::ConnectData stranger = connect_data(id);
  set_field(stranger.host_nqn, "nqn.2026-12.dev.furrow:stranger", '\0');
  EXPECT_EQ(BareQueue(subsystem()).connect({.queue = 1, .entries = 32}, stranger).status(),
            Status::connect_invalid_parameters);
  EXPECT_OK(io.connect_io(id).status());
  EXPECT_EQ(BareQueue(subsystem()).connect_io(id).status(), Status::command_sequence_error);
}

TEST(ControllerAccess, OnlyAllowedHostsConnect) {
  Probe drive(small_profile(), Backing::memory, {.allowed_hosts = {host::LinkOptions{}.host_nqn}});
  EXPECT_EQ(BareQueue(drive.subsystem()).connect({.entries = 32}).status(),
            Status::connect_invalid_host);
}

TEST_F(Controller, OneTooManyIsBusyUntilAnotherGoes) {
  std::vector<BareQueue> hosts;
  for (std::uint32_t i = 1; i < drive::limits::controllers; ++i) {
    hosts.emplace_back(subsystem()).bring_up();
  }
  EXPECT_EQ(admin.connect({.entries = 32}).status(), Status::connect_controller_busy);
  hosts.pop_back();
  EXPECT_OK(BareQueue(subsystem()).connect({.entries = 32}).status());
}

TEST_F(Controller, TakesCommandsOnlyOnceItIsEnabled) {
  const auto id = static_cast<std::uint16_t>(admin.connect({.entries = 32}).result);
  EXPECT_EQ(admin.get(Property::status), 0);
  EXPECT_EQ(admin.keep_alive(), Status::command_sequence_error);
  EXPECT_FALSE(io.connect_io(id).ok());
  ASSERT_OK(admin.set(Property::configuration, enabled));
  EXPECT_EQ(admin.get(Property::status), nvme::csts::ready);
  EXPECT_EQ(admin.get(Property::configuration), enabled);
  EXPECT_OK(admin.keep_alive());
}

TEST_F(Controller, PropertiesSayWhatHostsNeed) {
  admin.bring_up();
  const std::uint64_t capabilities = admin.get(Property::capabilities, 8);
  EXPECT_EQ(nvme::bits(capabilities, 15, 0), drive::limits::queue_entries - 1);
  for (const unsigned bit : {16, 37, 43}) EXPECT_TRUE(nvme::bit(capabilities, bit)) << bit;
  EXPECT_EQ(nvme::bits(capabilities, 51, 48), 0);
  EXPECT_EQ(admin.get(Property::version), client().identity().controller.ver);
}

TEST_F(Controller, APropertyMustExistHaveItsSizeAndBeWritable) {
  admin.bring_up();
  for (const nvme::PropertyCommand& request :
       {nvme::PropertyCommand{.property = static_cast<Property>(0x28), .bytes = 8},
        {.property = Property::capabilities, .bytes = 4},
        {.property = Property::status, .bytes = 8}}) {
    EXPECT_EQ(admin.run(request.encode()).status(), Status::invalid_field);
  }
  EXPECT_EQ(admin.set(Property::version, 1), Status::invalid_field);
}

TEST_F(Controller, ACompletionNamesItsCommandAndQueueAndTheHeadWraps) {
  const std::uint16_t id = admin.bring_up();
  ASSERT_EQ(io.connect({.queue = 3, .entries = 4}, connect_data(id)).sq_head, 1);
  for (std::uint16_t sent = 2; sent < 10; ++sent) {
    const Completion completion = io.run(make_command(nvme::IoOpcode::flush, 1));
    EXPECT_EQ(completion.id, 0xbeef);
    EXPECT_EQ(completion.sq_id, 3);
    EXPECT_EQ(completion.sq_head, sent % 4);
  }
}

TEST_F(Controller, AResetEndsItsIoQueuesAndFeaturesButLeavesZonesOpen) {
  const std::uint16_t id = admin.bring_up();
  ASSERT_OK(io.connect_io(id).status());
  constexpr auto events = nvme::Feature::event_configuration;
  ASSERT_OK(
      admin.run(nvme::SetFeatures{events, 0, nvme::event_bit::zone_changed}.encode()).status());
  ASSERT_OK(open_zrwa(0));

  ASSERT_OK(admin.set(Property::configuration, 0));
  EXPECT_EQ(admin.get(Property::status), 0);
  EXPECT_TRUE(io.ended());
  ASSERT_OK(admin.set(Property::configuration, enabled));
  EXPECT_EQ(admin.run(nvme::GetFeatures{events}.encode()).result, 0);
  EXPECT_OK(BareQueue(subsystem()).connect_io(id).status());
  EXPECT_EQ(state(0), ZoneState::explicitly_opened);
}

TEST_F(Controller, GetFeaturesLeavesNothingStaleInRoomThatItIsOffered) {
  admin.bring_up();
  Buffer room(4096, std::byte{0xa5});
  ASSERT_OK(admin.run(nvme::GetFeatures{nvme::Feature::write_cache}.encode(), room).status());
  EXPECT_TRUE(all_zero(room));
}

TEST_F(Controller, LosingTheAdminQueueEndsTheIoQueues) {
  ASSERT_OK(io.connect_io(admin.bring_up()).status());
  admin = BareQueue(subsystem());
  EXPECT_TRUE(io.ended());
}

TEST_F(Controller, ZonesCloseOnlyWhenEveryControllerHasShutDown) {
  admin.bring_up();
  ASSERT_OK(open_zrwa(0));
  ASSERT_OK(open_zrwa(1));
  ASSERT_OK(write(start(1) + 5, 1));
  ASSERT_OK(admin.set(Property::configuration, enabled | nvme::cc::normal_shutdown));
  EXPECT_EQ(admin.get(Property::status) & 0xc, nvme::csts::shutdown_complete);
  EXPECT_THAT(states(2), testing::Each(ZoneState::explicitly_opened));

  link().set_property(Property::configuration, enabled | nvme::cc::normal_shutdown).check();
  EXPECT_EQ(link().get_property(Property::status).check() & 0xc, nvme::csts::shutdown_complete);
  link().reconnect();
  EXPECT_THAT(states(2), testing::ElementsAre(ZoneState::empty, ZoneState::closed));
  EXPECT_FALSE(has_zrwa(0));
  EXPECT_TRUE(has_zrwa(1));
  EXPECT_TRUE(holds(start(1) + 5, 1));
}

TEST_F(Controller, ASubsystemResetDropsTheOtherHostsAndClosesZones) {
  admin.bring_up();
  put_in(0, ZoneState::explicitly_opened);
  ASSERT_OK(admin.set(Property::subsystem_reset, 1));
  EXPECT_EQ(state(0), ZoneState::explicitly_opened);
  ASSERT_OK(admin.set(Property::subsystem_reset, nvme::subsystem_reset_key));
  EXPECT_THROW(state(0), host::LinkError);
  link().reconnect();
  EXPECT_EQ(state(0), ZoneState::closed);
}

TEST_F(Controller, ASubsystemResetLeavesItsInitiatorDisabledAndConnected) {
  ASSERT_OK(io.connect_io(admin.bring_up()).status());
  ASSERT_OK(admin.set(Property::subsystem_reset, nvme::subsystem_reset_key));
  EXPECT_TRUE(io.ended());
  ASSERT_FALSE(admin.ended());
  EXPECT_EQ(admin.get(Property::configuration), 0);
  EXPECT_EQ(admin.get(Property::status), nvme::csts::subsystem_reset_occurred);
  EXPECT_EQ(admin.keep_alive(), Status::command_sequence_error);
  ASSERT_OK(admin.set(Property::configuration, enabled));
  EXPECT_EQ(admin.keep_alive(), Status::success);
}

TEST_F(Controller, EndsWhenKeepAlivesStop) {
  ASSERT_OK(io.connect_io(admin.bring_up(5000)).status());
  EXPECT_EQ(admin.run(nvme::GetFeatures{nvme::Feature::keep_alive_timer}.encode()).result, 5000);
  put_in(0, ZoneState::explicitly_opened);
  for (int i = 0; i < 5; ++i) {
    clock().advance(4900ms);
    ASSERT_FALSE(admin.ended());
    ASSERT_OK(admin.keep_alive());
  }
  // A timer that counts traffic may take two periods to notice.
  for (int i = 0; i < 2; ++i) {
    clock().advance(5100ms);
    admin.reap();
  }
  EXPECT_TRUE(admin.ended());
  EXPECT_TRUE(io.ended());
  EXPECT_EQ(state(0), ZoneState::explicitly_opened);
}

TEST_F(Controller, LivesForEverWithoutAKeepAliveTimer) {
  admin.bring_up();
  clock().advance(1000h);
  EXPECT_FALSE(admin.ended());
}

TEST_F(Controller, HoldsEventRequestsUpToItsLimit) {
  admin.bring_up();
  const nvme::Command request = make_command(AdminOpcode::event_request);
  for (std::uint16_t id = 0; id <= client().identity().controller.aerl; ++id) {
    EXPECT_FALSE(admin.submit(request, id));
  }
  EXPECT_FALSE(admin.reap());
  EXPECT_EQ(admin.run(request).status(), Status::event_limit_exceeded);
}

TEST_F(Controller, AbortSaysWhenItAbortedNothing) {
  admin.bring_up();
  ASSERT_FALSE(admin.submit(make_command(AdminOpcode::event_request), 7));
  const Completion missed = admin.run(nvme::Abort{0, 8}.encode());
  EXPECT_OK(missed.status());
  EXPECT_EQ(missed.result, nvme::Abort::not_aborted);
  EXPECT_FALSE(admin.reap());
}

TEST_F(Controller, SeveralHostsShareTheZonesAndTheirResources) {
  const auto other_link = attach::connect_local(subsystem(), {.host_nqn = std::string(host_nqn)});
  host::Client other(*other_link);
  EXPECT_NE(other.identity().controller.cntlid, client().identity().controller.cntlid);
  for (const ZoneIndex i : {0, 1}) other.open(start(i), true).check();
  other.write(3, blocks(3, 1)).check();
  other_link->close();
  EXPECT_TRUE(holds(3, 1));
  EXPECT_EQ(open_zrwa(2), Status::zrwa_unavailable);
}

TEST_F(Controller, AnEventGoesOnlyToHostsThatEnabledItAndWaitsForItsLogToBeRead) {
  const auto deaf = attach::connect_local(subsystem());
  EXPECT_FALSE(deaf->next_event());
  client().enable_events(nvme::event_bit::zone_changed).check();
  inject(nvme::Fault::read_only, 1);
  EXPECT_EQ(client().next_event().value().encode(), 0x1'00bfef02);
  EXPECT_FALSE(deaf->next_event(1s));

  inject(nvme::Fault::read_only, 2);
  EXPECT_FALSE(client().next_event(1s));
  EXPECT_THAT(client().changed_zones().check().starts,
              testing::UnorderedElementsAre(start(1), start(2)));
  inject(nvme::Fault::read_only, 3);
  EXPECT_TRUE(client().next_event());
}

}  // namespace
}  // namespace furrow::test
