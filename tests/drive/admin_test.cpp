// Identify, features and logs (Base 2.0 §5.16, §5.17, §5.27).

#include "base/text.hpp"
#include "drive/probe.hpp"

namespace furrow::test {
namespace {

using nvme::Cns;
using nvme::Feature;
using nvme::FeatureSelect;
using nvme::LogPage;

struct Admin : testing::Test, Probe {
  Status identify(const nvme::Identify& request) {
    return link().admin(request.encode(), page).status;
  }

  Buffer page = Buffer(4096, std::byte{0xa5});
};

TEST_F(Admin, IdentifyControllerHasWhatLinuxAndSpdkDemand) {
  const nvme::IdentifyController& controller = client().identity().controller;
  EXPECT_EQ(field_text(controller.subnqn), drive::default_nqn);
  EXPECT_NE(field_text(controller.sn), "");
  EXPECT_EQ(controller.cntrltype, 1);
  EXPECT_GE(controller.mdts, 5);
  EXPECT_NE(controller.kas, 0);
  EXPECT_NE(controller.maxcmd, 0);
  EXPECT_NE(controller.sgls & 3, 0);
  EXPECT_GE(controller.ioccsz, 4);
  EXPECT_GE(controller.iorcsz, 1);
  EXPECT_EQ(controller.icdoff, 0);
  EXPECT_EQ(controller.sqes, 0x66);
  EXPECT_EQ(controller.cqes, 0x44);
  EXPECT_EQ(controller.vwc & 1, 1);
  EXPECT_EQ(controller.fuses, 0);
  EXPECT_TRUE(nvme::bit(controller.oaes, 27));
}

TEST_F(Admin, IdentifyNamespaceDescribesTheProfile) {
  const host::Identity& identity = client().identity();
  EXPECT_EQ(identity.command_set, nvme::CommandSet::zoned);
  EXPECT_NE(identity.uuid.value(), Uuid{});
  EXPECT_EQ(identity.name_space.nsze, 768);
  EXPECT_THAT(identity.name_space.ncap, testing::AllOf(testing::Gt(0), testing::Le(768)));
  EXPECT_EQ(identity.name_space.dlfeat & 7, 1);
  EXPECT_EQ(identity.zoned.zoc, 0);
  EXPECT_EQ(identity.zoned.mar, 4);
  EXPECT_EQ(identity.zoned.mor, 2);
  EXPECT_EQ(identity.zoned.lbafe[identity.name_space.format_index()].zdes, 1);
}

TEST_F(Admin, IdentifyRefusesWhatDoesNotExist) {
  EXPECT_EQ(identify({static_cast<Cns>(0x7f)}), Status::invalid_field);
  EXPECT_EQ(identify({Cns::name_space, 0}), Status::invalid_namespace);
  EXPECT_EQ(identify({Cns::name_space, client().identity().controller.nn + 1}),
            Status::invalid_namespace);
  EXPECT_EQ(identify({Cns::active_namespaces, 0xfffffffe}), Status::invalid_namespace);
  ASSERT_OK(identify({Cns::active_namespaces, 1}));
  EXPECT_TRUE(all_zero(page));
}

TEST_F(Admin, TheWriteCacheCanBeTurnedOffButNotSaved) {
  constexpr Feature cache = Feature::write_cache;
  EXPECT_EQ(client().get_feature(cache).check(), 1);
  ASSERT_OK(client().set_feature(cache, 0).status);
  EXPECT_EQ(client().get_feature(cache).check(), 0);
  EXPECT_EQ(client().get_feature(cache, FeatureSelect::initial).check(), 1);
  EXPECT_EQ(client().get_feature(cache, FeatureSelect::capabilities).check(), 0b100);
  EXPECT_EQ(link().admin(nvme::SetFeatures{cache, 0, 1, true}.encode()).status,
            Status::feature_not_saveable);
  EXPECT_OK(write(0, 1));
}

TEST_F(Admin, TheQueueCountIsFixedOnceAnIoQueueExists) {
  EXPECT_EQ(client().set_feature(Feature::queue_count, 0x30003).status,
            Status::command_sequence_error);
}

TEST_F(Admin, ExactlyTheListedFeaturesWork) {
  ASSERT_OK(client().get_log({.page = LogPage::feature_effects}, page).status);
  const auto listed = load<nvme::SupportLog>(page);
  for (unsigned id = 0; id < listed.size(); ++id) {
    EXPECT_EQ(client().get_feature(static_cast<Feature>(id)).status,
              nvme::bit(listed[id], 0) ? Status::success : Status::invalid_field)
        << id;
  }
}

TEST_F(Admin, ExactlyTheListedLogsWork) {
  constexpr auto zoned = nvme::CommandSet::zoned;
  ASSERT_OK(
      client().get_log({.page = LogPage::supported_pages, .command_set = zoned}, page).status);
  const auto listed = load<nvme::SupportLog>(page);
  for (unsigned id = 0; id < listed.size(); ++id) {
    nvme::GetLogPage request{.page = static_cast<LogPage>(id), .command_set = zoned};
    if (request.page >= LogPage::changed_zones) request.nsid = 1;
    EXPECT_EQ(client().get_log(request, MutableBytes(page).first(512)).status,
              nvme::bit(listed[id], 0) ? Status::success : Status::invalid_log_page)
        << id;
  }
}

TEST(EffectsLog, ListsExactlyTheOpcodesThatWork) {
  for (const profile::Profile& profile : {small_profile(), conventional_profile()}) {
    Probe drive(profile);
    const nvme::EffectsLog log = drive.client().effects_log().check();
    EXPECT_EQ(log.io[0x7d], profile.conventional ? 0 : 3);
    for (unsigned opcode = 0; opcode < 256; ++opcode) {
      SCOPED_TRACE(testing::Message() << profile.name << ", opcode " << opcode);
      const nvme::Command command{.opcode = static_cast<std::uint8_t>(opcode), .nsid = 1};
      if (command.is(nvme::AdminOpcode::fabrics)) continue;
      EXPECT_EQ(drive.link().io(command).status != Status::invalid_opcode,
                nvme::bit(log.io[opcode], 0));
      EXPECT_EQ(log.io[opcode] & ~3U, 0) << "Linux warns of any other effect";
      if (command.is(nvme::AdminOpcode::event_request)) continue;
      EXPECT_EQ(drive.link().admin(command).status != Status::invalid_opcode,
                nvme::bit(log.admin[opcode], 0));
    }
    EXPECT_TRUE(nvme::bit(log.admin[0x0c], 0));
  }
}

TEST_F(Admin, TheErrorLogHasEachFailureNewestFirst) {
  EXPECT_THAT(client().error_log().check(), testing::IsEmpty());
  Buffer data = blocks(0, 1);
  const nvme::Completion failed = link().execute(
      nvme::QueueKind::io, nvme::BlockCommand{nvme::IoOpcode::write, 1, 5}.encode(), data);
  EXPECT_NE(failed.status_field & nvme::Completion::do_not_retry, 0);
  ASSERT_EQ(identify({static_cast<Cns>(0x7f)}), Status::invalid_field);

  ASSERT_OK(client().get_log({.page = LogPage::errors}, MutableBytes(page).first(128)).status);
  const auto [newer, older] = load<std::array<nvme::ErrorLogEntry, 2>>(page);
  EXPECT_EQ(newer.error_count, 2);
  EXPECT_EQ(newer.sq_id, 0);
  EXPECT_EQ(newer.parameter_location, nvme::Field::cdw10);
  EXPECT_EQ(older.error_count, 1);
  EXPECT_EQ(older.sq_id, 1);
  EXPECT_EQ(older.command_id, failed.id);
  EXPECT_EQ(older.status_field, failed.status_field);
  EXPECT_EQ(older.nsid, 1);
  EXPECT_EQ(older.lba, 5);
}

TEST_F(Admin, TheErrorLogKeepsTheNewestWhenItIsFull) {
  const unsigned size = client().identity().controller.elpe + 1U;
  for (unsigned i = 0; i < size + 5; ++i) ASSERT_EQ(write(5, 1), Status::zone_invalid_write);
  const auto entries = client().error_log().check();
  ASSERT_EQ(entries.size(), size);
  EXPECT_EQ(entries.back().error_count, 6);
  EXPECT_EQ(client().smart_log().check().error_log_entries.low, size + 5);
}

TEST(SmartLog, CountsWhatHappenedAcrossAPowerCycle) {
  Probe drive(small_profile(), Backing::file);
  const std::uint64_t cycles = drive.client().smart_log().check().power_cycles.low;
  // A data unit is 125 blocks, and a part of one counts as one.
  for (const ZoneIndex i : {0, 1, 2}) ASSERT_OK(drive.write(start(i), 42));
  ASSERT_OK(drive.append(0, 1));
  ASSERT_OK(drive.read(0, 1));
  drive.client().write_uncorrectable({start(1) + 42, 1}).check();
  drive.clock().advance(std::chrono::minutes(150));
  drive.power_cycle();

  const nvme::SmartLog log = drive.client().smart_log().check();
  EXPECT_EQ(log.critical_warning, 0);
  EXPECT_EQ(log.data_units_written.low, 2);
  EXPECT_EQ(log.data_units_read.low, 1);
  EXPECT_EQ(log.write_commands.low, 4);
  EXPECT_EQ(log.read_commands.low, 1);
  EXPECT_EQ(log.power_cycles.low, cycles + 1);
  EXPECT_EQ(log.power_on_hours.low, 2);
  EXPECT_EQ(log.media_errors.low, 0);
  EXPECT_EQ(drive.read(start(1) + 42, 1), Status::unrecovered_read_error);
  EXPECT_EQ(drive.client().smart_log().check().media_errors.low, 1);
}

TEST_F(Admin, ATemperatureThresholdRaisesAWarningAndAnEvent) {
  client().enable_events(nvme::event_bit::temperature).check();
  client().set_feature(Feature::temperature_threshold, 200).check();
  EXPECT_EQ(client().next_event(), nvme::Event::temperature());
  EXPECT_EQ(client().smart_log().check().critical_warning, nvme::SmartLog::warning_temperature);
}

TEST_F(Admin, TheFirmwareLogAgreesWithIdentify) {
  const nvme::FirmwareLog log = client().firmware_log().check();
  EXPECT_EQ(log.active, 1);
  EXPECT_EQ(log.revisions[0], client().identity().controller.fr);
}

TEST_F(Admin, ALogIsReadFromAnyDwordWithinIt) {
  const MutableBytes revision = MutableBytes(page).first(8);
  const auto read_at = [&](std::uint64_t offset) {
    return client().get_log({.page = LogPage::firmware, .offset = offset}, revision).status;
  };
  ASSERT_OK(read_at(8));
  EXPECT_EQ((load<std::array<char, 8>>(revision)), client().identity().controller.fr);
  EXPECT_EQ(read_at(516), Status::invalid_field);
  EXPECT_EQ(read_at(2), Status::invalid_field);
}

TEST_F(Admin, FusedCommandsAreRefused) {
  nvme::Command command = make_command(nvme::IoOpcode::flush, 1);
  command.flags = 1;
  EXPECT_EQ(link().io(command).status, Status::invalid_field);
}

}  // namespace
}  // namespace furrow::test
