// A host that enables only the NVM Command Set, for which zoned namespaces are inactive
// (Base 2.0 §3.1.3.5, §3.2.1.5).

#include "drive/bare_queue.hpp"

namespace furrow::test {
namespace {

using nvme::all_namespaces;
using nvme::Cns;
using nvme::CommandSet;
using nvme::Feature;
using nvme::IoOpcode;
using nvme::LogPage;

struct NvmOnly : testing::Test, Probe {
  NvmOnly() { EXPECT_OK(io.connect_io(admin.bring_up(0, enabled_for_nvm)).status()); }

  Status run(const nvme::Command& command) { return admin.run(command, page).status(); }

  BareQueue admin{subsystem()};
  BareQueue io{subsystem()};
  Buffer page = Buffer(4096, std::byte{0xa5});
};

TEST_F(NvmOnly, AnInactiveNamespaceIsAnInvalidFieldAndOneBeyondIsInvalid) {
  for (const auto& [nsid, status] :
       {std::pair{1U, Status::invalid_field}, {2U, Status::invalid_namespace}}) {
    for (const IoOpcode opcode :
         {IoOpcode::read, IoOpcode::write, IoOpcode::flush, IoOpcode::compare, IoOpcode::verify,
          IoOpcode::write_zeroes, IoOpcode::write_uncorrectable, IoOpcode::copy,
          IoOpcode::dataset_management}) {
      EXPECT_EQ(io.run(make_command(opcode, nsid), page).status(), status);
    }
    for (const nvme::Command& command :
         {nvme::Format{nsid}.encode(), nvme::Inject{.nsid = nsid}.encode(),
          nvme::Identify{Cns::namespace_descriptors, nsid}.encode(),
          nvme::GetFeatures{Feature::error_recovery, nsid}.encode(),
          nvme::GetFeatures{Feature::write_protection, nsid}.encode(),
          nvme::SetFeatures{Feature::error_recovery, nsid}.encode(),
          nvme::SetFeatures{Feature::write_protection, nsid}.encode(),
          nvme::GetLogPage{LogPage::smart, nsid, page.size()}.encode(),
          nvme::GetLogPage{LogPage::changed_zones, nsid, page.size()}.encode(),
          nvme::GetLogPage{static_cast<LogPage>(0xc0), nsid, page.size()}.encode()}) {
      EXPECT_EQ(run(command), status) << unsigned{command.opcode} << ' ' << command.cdw10;
    }
  }
}

TEST_F(NvmOnly, ACommandForOneNamespaceCannotNameThemAll) {
  EXPECT_EQ(io.run(make_command(IoOpcode::read, all_namespaces), page).status(),
            Status::invalid_field);
  EXPECT_EQ(io.run(make_command(IoOpcode::read, 0), page).status(), Status::invalid_namespace);
}

TEST_F(NvmOnly, ACommandForAllNamespacesSucceedsWithNone) {
  ASSERT_OK(write(0, 1));
  EXPECT_OK(run(nvme::Format{all_namespaces}.encode()));
  EXPECT_OK(admin.set_feature(Feature::error_recovery, nvme::dulbe, all_namespaces).status());
  EXPECT_OK(admin.set_feature(Feature::write_protection, 1, all_namespaces).status());
  EXPECT_TRUE(holds(0, 1));
  EXPECT_OK(read(1, 1));
  EXPECT_OK(write(1, 1));
}

TEST_F(NvmOnly, ZonedNamespacesCannotBeListed) {
  EXPECT_EQ(run(nvme::Identify{Cns::command_set_active_namespaces, 0, CommandSet::zoned}.encode()),
            Status::invalid_field);
  ASSERT_OK(run(nvme::Identify{Cns::command_set_active_namespaces, 0, CommandSet::nvm}.encode()));
  EXPECT_TRUE(all_zero(page));
}

TEST_F(NvmOnly, LogsIgnoreTheCommandSetThatTheyAreAskedFor) {
  for (const CommandSet asked : {CommandSet::zoned, static_cast<CommandSet>(1)}) {
    const auto effects =
        admin.log<nvme::EffectsLog>({.page = LogPage::effects, .command_set = asked});
    EXPECT_NE(effects.io[0x02], 0);
    for (const unsigned opcode : {0x79, 0x7a, 0x7d}) EXPECT_EQ(effects.io[opcode], 0);
    EXPECT_EQ(
        admin.log<nvme::SupportLog>({.page = LogPage::supported_pages, .command_set = asked})[0xbf],
        0);
  }
}

TEST_F(NvmOnly, TheCommandSetProfileHasNoEffect) {
  EXPECT_OK(admin.set_feature(Feature::command_set_profile, 5).status());
  EXPECT_EQ(client().set_feature(Feature::command_set_profile, 5).status,
            Status::command_set_rejected);
}

TEST_F(NvmOnly, NothingIsHeardOfAnInactiveNamespace) {
  constexpr std::uint32_t notices =
      nvme::event_bit::namespace_changed | nvme::event_bit::zone_changed;
  ASSERT_OK(admin.set_feature(Feature::event_configuration, notices).status());
  ASSERT_FALSE(admin.submit(make_command(AdminOpcode::event_request), 1));
  client().format({}).check();
  inject(nvme::Fault::offline, 1);
  EXPECT_FALSE(admin.reap());
  EXPECT_EQ(admin.log<nvme::NamespaceList>({LogPage::changed_namespaces})[0], 0);
}

TEST(AllCommandSets, LogsRefuseOneThatTheDriveLacks) {
  Probe drive;
  Buffer page(1024);
  for (const LogPage log : {LogPage::supported_pages, LogPage::effects, LogPage::feature_effects}) {
    EXPECT_EQ(drive.client()
                  .get_log({.page = log, .command_set = static_cast<CommandSet>(1)}, page)
                  .status,
              Status::invalid_field);
  }
}

}  // namespace
}  // namespace furrow::test
