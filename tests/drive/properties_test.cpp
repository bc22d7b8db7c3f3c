// Properties, Connect, and what a reset or a shutdown does (Base 2.0 §3.1.3, §3.6 to §3.9, §6).

#include "drive/bare_queue.hpp"

namespace furrow::test {
namespace {

using namespace std::chrono_literals;
using nvme::Feature;
using nvme::LogPage;

constexpr auto crto = static_cast<Property>(0x68);

struct Fabrics : testing::Test, Probe {
  Completion connect_discovery(std::uint32_t keep_alive_ms) {
    nvme::ConnectData data = connect_data();
    set_field(data.subsystem_nqn, nvme::discovery_nqn, '\0');
    return admin.connect({.entries = 32, .keep_alive_ms = keep_alive_ms}, data);
  }
  bool outlives(Duration wait) {
    clock().advance(wait);
    return !admin.ended();
  }
  std::uint64_t feature(Feature which, nvme::NamespaceId nsid = 0) {
    return admin.run(nvme::GetFeatures{which, nsid}.encode()).result;
  }
  void reset() {
    ASSERT_OK(admin.set(Property::configuration, 0));
    ASSERT_OK(admin.set(Property::configuration, enabled));
  }
  nvme::ErrorLogEntry last_error() { return admin.log<nvme::ErrorLogEntry>({LogPage::errors}); }

  BareQueue admin{subsystem()};
  BareQueue io{subsystem()};
};

TEST_F(Fabrics, EveryControllerHasAReadyTimeoutThatAgreesWithCap) {
  ASSERT_OK(connect_discovery(0).status());
  io.bring_up();
  for (BareQueue* queue : {&admin, &io}) {
    const std::uint64_t capabilities = queue->get(Property::capabilities, 8);
    EXPECT_EQ(nvme::bits(capabilities, 60, 59), 1);
    EXPECT_EQ(queue->get(crto), nvme::bits(capabilities, 31, 24));
    EXPECT_EQ(queue->set(crto, 1), Status::invalid_field);
  }
}

TEST_F(Fabrics, ReservedAndReadOnlyBitsOfCcReadZero) {
  admin.bring_up(0, enabled | 0xff00000e);
  EXPECT_EQ(admin.get(Property::configuration), enabled);
  EXPECT_EQ(admin.get(Property::status), nvme::csts::ready);
}

TEST_F(Fabrics, ADiscoveryControllerHasNoEntrySizes) {
  ASSERT_OK(connect_discovery(0).status());
  ASSERT_OK(admin.set(Property::configuration, enabled_for_nvm));
  EXPECT_EQ(admin.get(Property::configuration), nvme::cc::enable);
}

TEST_F(Fabrics, APersistentDiscoveryControllerOffersAndEnablesItsEvent) {
  constexpr std::uint32_t log_changed = 1U << 31;
  ASSERT_OK(connect_discovery(30'000).status());
  ASSERT_OK(admin.set(Property::configuration, nvme::cc::enable));
  nvme::IdentifyController controller;
  ASSERT_OK(admin.run(nvme::Identify{}.encode(), mutable_bytes_of(controller)).status());
  EXPECT_EQ(controller.oaes, log_changed);
  EXPECT_EQ(feature(Feature::event_configuration), log_changed);
  for (const std::uint32_t wanted : {0U, log_changed}) {
    ASSERT_OK(admin.set_feature(Feature::event_configuration, wanted | 0x1ff).status());
    EXPECT_EQ(feature(Feature::event_configuration), wanted);
  }
}

TEST_F(Fabrics, TheKeepAliveTimerStartsWhenTheControllerIsEnabled) {
  ASSERT_OK(admin.connect({.entries = 32, .keep_alive_ms = 1000}).status());
  ASSERT_TRUE(outlives(2s));
  ASSERT_OK(admin.set(Property::configuration, enabled));
  EXPECT_TRUE(outlives(900ms));
  // Writing CC again is no Keep Alive.
  ASSERT_OK(admin.set(Property::configuration, enabled));
  EXPECT_FALSE(outlives(100ms));
}

TEST_F(Fabrics, TheKeepAliveTimerStopsUnlessTheControllerIsReadyAndRunning) {
  for (const std::uint32_t stop :
       {0U, enabled | nvme::cc::normal_shutdown, enabled | 2U << 14, nvme::cc::normal_shutdown}) {
    SCOPED_TRACE(stop);
    admin = BareQueue(subsystem());
    admin.bring_up(1000);
    ASSERT_OK(admin.set(Property::configuration, stop));
    ASSERT_TRUE(outlives(2s));
    reset();
    EXPECT_TRUE(outlives(900ms));
    EXPECT_FALSE(outlives(100ms));
  }
  admin = BareQueue(subsystem());
  admin.bring_up(1000, enabled | nvme::cc::page_size_mask);
  ASSERT_EQ(admin.get(Property::status), nvme::csts::fatal);
  EXPECT_TRUE(outlives(2s));
}

TEST_F(Fabrics, AResetRestoresCcTheErrorLogAndEveryFeature) {
  admin.bring_up(1000);
  const std::array<std::tuple<Feature, nvme::NamespaceId, std::uint32_t>, 9> changes = {
      {{Feature::arbitration, 0, 3},
       {Feature::power_management, 0, 1U << 5},
       {Feature::temperature_threshold, 0, 400},
       {Feature::error_recovery, 1, nvme::dulbe},
       {Feature::write_cache, 0, 0},
       {Feature::queue_count, 0, 0},
       {Feature::write_atomicity, 0, 1},
       {Feature::event_configuration, 0, 2},
       {Feature::keep_alive_timer, 0, 7000}}};
  for (const auto& [which, nsid, value] : changes) {
    const std::uint64_t before = feature(which, nsid);
    ASSERT_OK(admin.set_feature(which, value, nsid).status());
    ASSERT_NE(feature(which, nsid), before);
    reset();
    EXPECT_EQ(feature(which, nsid), before) << static_cast<unsigned>(which);
  }

  ASSERT_FALSE(admin.run({.opcode = 0xff}).ok());
  ASSERT_OK(admin.set(Property::configuration, enabled & ~nvme::cc::enable));
  EXPECT_EQ(admin.get(Property::configuration), 0);
  ASSERT_OK(admin.set(Property::configuration, enabled));
  EXPECT_EQ(last_error().error_count, 0);
}

TEST_F(Fabrics, OneWriteOfCcCanResetAndShutDown) {
  admin.bring_up();
  ASSERT_OK(admin.set(Property::configuration, nvme::cc::normal_shutdown));
  EXPECT_EQ(admin.get(Property::status), nvme::csts::shutdown_complete);
  ASSERT_OK(admin.set(Property::configuration, enabled));
  EXPECT_EQ(admin.get(Property::status), nvme::csts::ready);
}

TEST_F(Fabrics, AnIoQueueTakesNoFabricsCommandButItsConnect) {
  ASSERT_OK(io.connect_io(admin.bring_up()).status());
  EXPECT_EQ(io.run(nvme::PropertyCommand{.bytes = 8}.encode()).status(), Status::invalid_field);
  EXPECT_EQ(last_error().nsid, 0) << "the command's type lies where others have their NSID";
  EXPECT_EQ(io.set(Property::configuration, 0), Status::invalid_field);
  EXPECT_EQ(admin.get(Property::status), nvme::csts::ready);
}

TEST_F(Fabrics, AnIoConnectToADisabledControllerHasInvalidParameters) {
  const auto id = static_cast<std::uint16_t>(admin.connect({.entries = 32}).result);
  EXPECT_EQ(io.connect_io(id).status(), Status::connect_invalid_parameters);
  ASSERT_OK(admin.set(Property::configuration, enabled));
  ASSERT_OK(admin.set(Property::configuration, 0));
  EXPECT_EQ(io.connect_io(id).status(), Status::connect_invalid_parameters);
}

TEST(FailedConnect, IsNeverLoggedAndNeverAnInvalidField) {
  for (const bool timing : {false, true}) {
    Probe drive(small_profile(), Backing::memory, {.timing = timing});
    BareQueue admin(drive.subsystem());
    BareQueue io(drive.subsystem());
    ASSERT_OK(io.connect_io(admin.bring_up()).status());
    nvme::ConnectData data = connect_data();
    for (BareQueue* queue : {&admin, &io}) {
      for (std::uint8_t flags = 0; flags < 2; ++flags) {
        nvme::Command command = nvme::Connect{.entries = 32}.encode();
        command.flags = flags;
        const auto at_once = queue->submit(command, 1, mutable_bytes_of(data));
        drive.clock().advance(1s);
        const Completion completion = at_once ? *at_once : queue->await();
        EXPECT_EQ(completion.status(), Status::command_sequence_error);
        EXPECT_EQ(completion.status_field & Completion::more, 0);
      }
    }
    EXPECT_EQ(admin.log<nvme::ErrorLogEntry>({LogPage::errors}).error_count, 0);
    EXPECT_EQ(drive.client().smart_log().check().error_log_entries.low, 0);
  }
}

TEST_F(Fabrics, WithoutFlowControlOnlyConnectReportsAHead) {
  EXPECT_EQ(admin.connect({.entries = 32, .disable_flow_control = true}).sq_head, 0xffff);
  EXPECT_EQ(admin.run(nvme::PropertyCommand{.bytes = 8}.encode()).sq_head, 0);
}

}  // namespace
}  // namespace furrow::test
