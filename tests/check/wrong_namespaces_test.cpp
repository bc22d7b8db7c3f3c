// The cases of namespace management, on a managed drive.

#include <gmock/gmock.h>

#include "check/wrong_drive.hpp"
#include "support/managed_drive.hpp"

namespace furrow::test {
namespace management {
namespace {

using check::Verdict;
using nvme::AdminOpcode;
using nvme::Cns;
using nvme::Status;

/// Whatever the drive does, the checker must leave it the namespace that it had.
check::Report check_managed(const check::Cases& cases, const Tamper& tamper,
                            const check::Options& options = {.create_namespaces = true}) {
  ManagedDrive drive;
  host::Client client(drive.link());
  const Buffer data = pattern(small::block_bytes, 1);
  client.write(0, data).check();
  check::Report report = check_through(client, cases, tamper, options);
  EXPECT_TRUE(client.compare(0, data).ok());
  if (!tamper) {
    EXPECT_THAT(drive.host().allocated(), testing::ElementsAre(1));
  }
  return report;
}

/// For the command with that Select field.
Tamper on(AdminOpcode opcode, std::uint32_t select, const Tamper& tamper) {
  return [=](Exchange& exchange) {
    if (exchange.is(opcode) && exchange.command().cdw10 == select) tamper(exchange);
  };
}

std::map<std::string, Tamper> flaws() {
  using Controller = nvme::IdentifyController;
  constexpr auto management = AdminOpcode::namespace_management;
  constexpr auto attachment = AdminOpcode::namespace_attachment;
  const auto does_nothing = [](Exchange& exchange) { exchange.answer(Status::success); };
  const auto swaps = [](Status right, Status wrong) {
    return [=](Exchange& exchange) { exchange.swap_status(right, wrong); };
  };
  return {
      {"identify.allocated", edits_identify<nvme::NamespaceList>(Cns::allocated_namespaces,
                                                                 [](auto& list) { list = {}; })},
      {"identify.controllers",
       edits_identify<nvme::ControllerList>(Cns::controllers, [](auto& list) { ++list.ids[0]; })},
      {"identify.capacity",
       edits_identify<Controller>(Cns::controller, [](auto& id) { id.unvmcap = id.tnvmcap; })},
      {"identify.common",
       [](Exchange& exchange) {
         if (exchange.is(AdminOpcode::identify) && exchange.command().nsid == nvme::all_namespaces)
           exchange.answer(Status::success);
       }},
      {"identify.resources", edits_identify<nvme::IdentifyZonedController>(
                                 Cns::command_set_controller, [](auto& id) { id.tor = 0; })},
      {"create.detached", on(management, 0,
                             [](Exchange& exchange) {
                               if (exchange.forward() != Status::success) return;
                               std::ignore = Manager{exchange.drive.link()}.attach(2);
                             })},
      {"create.identify", edits_identify<nvme::IdentifyNamespace>(Cns::allocated_namespace,
                                                                  [](auto& id) { id = {}; })},
      {"create.capacity",
       edits_identify<Controller>(Cns::controller, [](auto& id) { id.unvmcap = {1}; })},
      {"create.too-large",
       on(management, 0, swaps(Status::insufficient_capacity, Status::internal_error))},
      {"create.format",
       on(management, 0, [](Exchange& exchange) { exchange.operation.data[26] = {}; })},
      {"create.resources",
       on(management, 0, [](Exchange& exchange) { exchange.operation.data[500] = {}; })},
      {"attach.active", on(attachment, 0, does_nothing)},
      {"attach.twice", on(attachment, 0, swaps(Status::already_attached, Status::success))},
      {"detach.inactive", on(attachment, 1, does_nothing)},
      {"detach.unattached", on(attachment, 1, does_nothing)},
      {"delete.attached", on(management, 1, does_nothing)}};
}

TEST(NamespaceCases, EachPassesOnASoundDriveAndFailsOnAWrongOne) {
  const std::map<std::string, Tamper> all = flaws();
  for (const check::Case& subject : cases_matching("namespaces.")) {
    const check::Finding sound = check_managed({subject}, {}).findings.at(0);
    EXPECT_EQ(sound.verdict, Verdict::passed) << subject.id << sound.reason << sound.expected;
    const Tamper& flaw = all.at(subject.id.substr(subject.id.find('.') + 1));
    EXPECT_EQ(check_managed({subject}, flaw).findings.at(0).verdict, Verdict::failed) << subject.id;
  }
}

TEST(NamespaceCases, NothingIsCreatedWithoutTheFlag) {
  const auto watch = [](Exchange& exchange) {
    EXPECT_FALSE(exchange.is(AdminOpcode::namespace_management) ||
                 exchange.is(AdminOpcode::namespace_attachment));
  };
  EXPECT_EQ(check_managed(cases_matching("namespaces."), watch, {.destroy_data = true})
                .count(Verdict::passed),
            5);
}

TEST(NamespaceCases, AWrongIdentifierFromCreateDeletesNothing) {
  for (const nvme::NamespaceId wrong : {0U, 1U, nvme::all_namespaces}) {
    const Tamper misnames = on(AdminOpcode::namespace_management, 0, [&](Exchange& exchange) {
      if (exchange.forward() == Status::success) exchange.operation.completion.result = wrong;
    });
    EXPECT_EQ(check_managed(cases_matching("namespaces.de"), misnames).count(Verdict::failed), 3);
  }
}

}  // namespace
}  // namespace management
}  // namespace furrow::test
