// Asynchronous events and Abort (Base 2.0 §5.1, §5.2, §5.16.1.5, §5.27.1.8).

#include "drive/bare_queue.hpp"

namespace furrow::test {
namespace {

using nvme::Event;
using nvme::Feature;
namespace event_bit = nvme::event_bit;

constexpr std::uint16_t request_id = 7;

struct Events : testing::Test, Probe {
  Events() { admin.bring_up(); }

  void enable(std::uint32_t events) {
    ASSERT_OK(admin.set_feature(Feature::event_configuration, events).status());
  }
  void request() {
    ASSERT_FALSE(admin.submit(make_command(AdminOpcode::event_request), request_id));
  }
  std::optional<Event> event() {
    const std::optional<Completion> completion = admin.reap();
    return completion ? std::optional(Event::decode(completion->result)) : std::nullopt;
  }
  nvme::NamespaceId first_changed_namespace() {
    return admin.log<nvme::NamespaceList>({nvme::LogPage::changed_namespaces})[0];
  }
  /// Makes the condition of each event true.
  void cause_all() {
    ASSERT_OK(admin.set_feature(Feature::temperature_threshold, 200).status());
    client().format({.lba_format = 0}).check();
    inject(nvme::Fault::offline, 1);
  }

  static constexpr std::array<std::pair<std::uint32_t, Event>, 3> kinds = {
      {{event_bit::temperature, Event::temperature()},
       {event_bit::namespace_changed, Event::namespace_changed()},
       {event_bit::zone_changed, Event::zone_changed(1)}}};
  static constexpr std::uint32_t all =
      event_bit::temperature | event_bit::namespace_changed | event_bit::zone_changed;

  BareQueue admin{subsystem()};
};

TEST_F(Events, TheControllerThatChangesANamespaceIsToldToo) {
  enable(event_bit::namespace_changed);
  for (const nvme::Command& change :
       {nvme::Format{.nsid = 1, .lba_format = 1, .extended_blocks = true}.encode(),
        nvme::SetFeatures{Feature::write_protection, 1, 1}.encode(),
        nvme::SetFeatures{Feature::write_protection, 1, 0}.encode()}) {
    request();
    ASSERT_OK(admin.run(change).status());
    EXPECT_EQ(event(), Event::namespace_changed());
    EXPECT_EQ(first_changed_namespace(), 1);
  }
}

TEST_F(Events, AStricterWriteProtectionChangesNoIdentifyData) {
  client().set_feature(Feature::write_protection, 1).check();
  ASSERT_EQ(first_changed_namespace(), 1);
  client().set_feature(Feature::write_protection, 2).check();
  EXPECT_EQ(first_changed_namespace(), 0);
}

TEST_F(Events, EnablingOneWhoseConditionHoldsSendsItOnce) {
  cause_all();
  for (const auto& [bit, expected] : kinds) {
    request();
    EXPECT_EQ(event(), std::nullopt);
    enable(bit);
    EXPECT_EQ(event(), expected);
  }
  request();
  enable(0);
  enable(all);
  EXPECT_EQ(event(), std::nullopt) << "each is masked until its log is read";
}

TEST_F(Events, EnablingOneWhoseConditionHasPassedSendsNothing) {
  cause_all();
  ASSERT_OK(admin.set_feature(Feature::temperature_threshold, 400).status());
  first_changed_namespace();
  admin.log<nvme::ChangedZoneLog>({.page = nvme::LogPage::changed_zones, .nsid = 1});
  request();
  enable(all);
  EXPECT_EQ(event(), std::nullopt);
}

TEST_F(Events, OneThatIsDisabledBeforeItIsSentWaitsToBeEnabledAgain) {
  enable(all);
  cause_all();
  enable(0);
  for (const auto& [bit, expected] : kinds) {
    request();
    EXPECT_EQ(event(), std::nullopt);
    enable(bit);
    EXPECT_EQ(event(), expected);
  }
}

TEST_F(Events, ThoseOfEnduranceGroupsCannotBeEnabled) {
  EXPECT_EQ(admin.set_feature(Feature::event_configuration, 1U << 14).status(),
            Status::invalid_field);
}

TEST_F(Events, AResetDropsRequestsUnanswered) {
  for (int round = 0; round < 8; ++round) {
    request();
    ASSERT_OK(admin.set(Property::configuration, 0));
    EXPECT_FALSE(admin.reap());
    ASSERT_OK(admin.set(Property::configuration, enabled));
  }
  enable(all);
  cause_all();
  EXPECT_FALSE(admin.reap());
}

TEST_F(Events, NoneFollowsTheCompletionOfAReset) {
  enable(all);
  request();
  inject(nvme::Fault::offline, 1);
  const nvme::PropertyCommand reset{nvme::FabricsType::property_set, Property::configuration};
  ASSERT_FALSE(admin.submit(reset.encode(), 9));
  EXPECT_EQ(admin.reap().value().id, request_id);
  EXPECT_EQ(admin.reap().value().id, 9);
}

TEST_F(Events, AControllerThatHasShutDownSendsNone) {
  enable(all);
  request();
  ASSERT_OK(admin.set(Property::configuration, enabled | nvme::cc::normal_shutdown));
  inject(nvme::Fault::offline, 1);
  EXPECT_FALSE(admin.reap());
}

TEST_F(Events, AnAbortedRequestCompletesBeforeItsAbort) {
  request();
  ASSERT_FALSE(admin.submit(nvme::Abort{0, request_id}.encode(), 9));
  const Completion aborted = admin.reap().value();
  EXPECT_EQ(aborted.id, request_id);
  EXPECT_EQ(aborted.status(), Status::abort_requested);
  const Completion abort = admin.reap().value();
  EXPECT_EQ(abort.id, 9);
  EXPECT_OK(abort.status());
  EXPECT_EQ(abort.result, 0);
}

}  // namespace
}  // namespace furrow::test
