// Namespace Management and Attachment, and the folder that holds what they do.

#include <gmock/gmock.h>

#include <fstream>
#include <thread>

#include "base/text.hpp"
#include "host/vendor_logs.hpp"
#include "nvme/sanitize.hpp"
#include "profile/flags.hpp"
#include "support/managed_drive.hpp"

namespace furrow::test {
namespace managed {
namespace {

namespace fs = std::filesystem;
using nvme::Cns;
using nvme::CommandSet;
using nvme::Status;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;
using testing::ThrowsMessage;

constexpr std::uint64_t zone = small::zone_size;
constexpr std::uint64_t zone_bytes = std::uint64_t{small::capacity} * small::block_bytes;
constexpr nvme::NamespaceId all = nvme::all_namespaces;

std::size_t files_in(const fs::path& folder) {
  return std::distance(fs::directory_iterator(folder), {});
}

std::string text_of(const fs::path& file) {
  std::ostringstream text;
  text << std::ifstream(file).rdbuf();
  return text.str();
}

void spoil(const fs::path& file, std::streamoff offset) {
  std::fstream(file).seekp(offset).put('\x7f');
}

TEST(ManagedDrive, APlainImageOffersNoManagement) {
  TestDrive drive;
  const Manager host{drive.link()};
  EXPECT_EQ(host.controller().oacs & nvme::IdentifyController::oacs_namespace_management, 0);
  EXPECT_EQ(host.remove(1), Status::invalid_opcode);
  EXPECT_EQ(host.detach(1), Status::invalid_opcode);
  EXPECT_THROW(host.allocated(), Error);
  EXPECT_EQ(drive.client().effects_log().check().admin[0x0d], 0);
}

TEST(ManagedDrive, NamespacesKeepTheirIdentifiersDataAndAttachment) {
  ManagedDrive drive;
  EXPECT_EQ(drive.host().add(), 2);
  EXPECT_EQ(drive.host().create({256, 256}, CommandSet::nvm).check(), 3);
  EXPECT_EQ(drive.host().add(), 4);
  const Buffer data = pattern(4096, 1);
  host::Client(drive.link(), 4).write(0, data).check();
  EXPECT_EQ(drive.host().remove(2), Status::success);
  EXPECT_EQ(drive.host().detach(4), Status::success);

  drive.open();
  EXPECT_THAT(drive.host().active(), ElementsAre(1));
  EXPECT_THAT(drive.host().allocated(), ElementsAre(1, 3, 4));
  EXPECT_THAT(drive.host().list(Cns::command_set_allocated_namespaces, CommandSet::zoned),
              ElementsAre(1, 4));
  EXPECT_EQ(files_in(drive.path()), 4);
  EXPECT_EQ(drive.link().io(nvme::make_command(nvme::IoOpcode::flush, 4)).status,
            Status::invalid_field);
  EXPECT_EQ(drive.host().attach(4), Status::success);
  EXPECT_EQ(host::Client(drive.link(), 4).compare(0, data).status, Status::success);
  EXPECT_EQ(drive.host().add(), 2);
}

TEST(ManagedDrive, WithNoNamespaceItIsTheSameDriveAndTakesCommands) {
  profile::Profile profile = small_profile();
  profile.max_transfer = 128 * kib;
  ManagedDrive drive(profile, {}, {.timing = true});
  host::Client(drive.link()).write(0, Buffer(4096)).check();
  nvme::IdentifyController before = drive.host().controller();
  EXPECT_EQ(drive.host().remove(all), Status::success);

  for (int round = 0; round < 2; ++round, drive.open()) {
    const nvme::IdentifyController after = drive.host().controller();
    EXPECT_EQ(after.sn, before.sn);
    EXPECT_EQ(after.mdts, 5);
    EXPECT_EQ(after.unvmcap[0], 64 * gib);
    EXPECT_THAT(drive.host().allocated(), IsEmpty());
    EXPECT_EQ(drive.host().remove(all), Status::success);
    EXPECT_EQ(drive.host().remove(1), Status::invalid_field);
    EXPECT_EQ(drive.host().remove(33), Status::invalid_namespace);
    EXPECT_EQ(drive.link().io(nvme::make_command(nvme::IoOpcode::flush, all)).status,
              Status::success);
    EXPECT_EQ(drive.link().io(nvme::make_command(nvme::IoOpcode::flush, 1)).status,
              Status::invalid_field);
    nvme::SmartLog smart;
    drive.link()
        .admin(nvme::GetLogPage{nvme::LogPage::smart, all, sizeof smart}.encode(),
               mutable_bytes_of(smart))
        .check();
    EXPECT_EQ(smart.write_commands.low, 1);
    drive.link().admin(nvme::Inject{.fault = nvme::Fault::power_cut}.encode()).check();
  }
}

TEST(ManagedDrive, TheSanitizeStatusOutlastsTheNamespaces) {
  ManagedDrive drive;
  const auto status = [&] {
    nvme::SanitizeLog log;
    drive.link()
        .admin(nvme::GetLogPage{nvme::LogPage::sanitize, all, sizeof log}.encode(),
               mutable_bytes_of(log))
        .check();
    return log.sstat;
  };
  host::Client(drive.link()).write(0, Buffer(4096)).check();
  EXPECT_EQ(drive.host().remove(all), Status::success);
  drive.open();
  EXPECT_EQ(status(), 0);
  drive.link().admin({.opcode = 0x84, .cdw10 = 2}).check();
  drive.open();
  EXPECT_EQ(status(), 0x101);
}

TEST(ManagedDrive, SizesAreRoundedUpAndCapacityIsCounted) {
  ManagedDrive drive(small_profile(), {.capacity = 16 * zone_bytes});
  const Manager host = drive.host();
  EXPECT_EQ(host.controller().tnvmcap[0], 16 * zone_bytes);
  EXPECT_EQ(host.create({0, 0}).status, Status::invalid_field);
  EXPECT_EQ(host.create({zone, zone + 1}).status, Status::invalid_field);
  EXPECT_EQ(host.create({zone, small::capacity - 1}).status, Status::thin_provisioning_unsupported);
  EXPECT_EQ(host.create({8, 7}, CommandSet::nvm).status, Status::thin_provisioning_unsupported);
  EXPECT_EQ(host.create({8, 8}, CommandSet{1}).status, Status::command_set_unsupported);
  EXPECT_EQ(host.create({UINT64_MAX, UINT64_MAX}).status, Status::insufficient_capacity);
  EXPECT_EQ(host.create({4 * zone + 1, 4 * zone + 1}).status, Status::insufficient_capacity);
  EXPECT_EQ(host::Client(drive.link()).error_log().check()[0].command_specific, 5 * zone_bytes);

  EXPECT_EQ(host.create({zone + 1, small::capacity + 1}).check(), 2);
  EXPECT_EQ(host::identify<nvme::IdentifyNamespace>(drive.link(), {Cns::allocated_namespace, 2})
                .check()
                .nsze,
            2 * zone);
  EXPECT_EQ(host.controller().unvmcap[0], 2 * zone_bytes);
}

TEST(ManagedDrive, FormatsHaveTheSameNumbersInEveryNamespace) {
  ManagedDrive drive(profile::parse_flags("--profile zn540 --zones 1"));
  const auto common =
      host::identify<nvme::IdentifyNamespace>(drive.link(), {Cns::name_space, all}).check();
  for (std::uint8_t index = 0; index < 16; ++index) {
    const nvme::LbaFormat format = common.lbaf[index];
    const auto flbas = static_cast<std::uint8_t>(index | (format.ms != 0 ? 0x10 : 0));
    const auto created = drive.host().create({.nsze = 64, .ncap = 64, .flbas = flbas});
    ASSERT_EQ(created.status, format.lbads == 0 ? Status::invalid_format : Status::success);
    if (!created.ok()) continue;
    EXPECT_EQ(drive.host().attach(2), Status::success);
    const host::Client client(drive.link(), 2);
    EXPECT_EQ(client.identity().name_space.flbas, flbas);
    EXPECT_EQ(client.geometry().block_bytes, 1U << format.lbads);
    EXPECT_EQ(drive.host().remove(2), Status::success);
  }
}

TEST(ManagedDrive, ItHasAtMost32Namespaces) {
  ManagedDrive drive;
  for (nvme::NamespaceId nsid = 2; nsid <= 32; ++nsid) ASSERT_EQ(drive.host().add(1), nsid);
  EXPECT_EQ(drive.host().create({zone, zone}).status, Status::identifier_unavailable);
}

TEST(ManagedDrive, ZoneResourcesAreSharedOut) {
  ManagedDrive drive(small_profile(), {.active = 12, .open = 6, .zrwas = 3});
  const Manager host = drive.host();
  const auto limits = [&](nvme::NewNamespace wanted) -> std::array<std::uint64_t, 4> {
    wanted.nsze = wanted.ncap = 8 * zone;
    const auto created = host.create(wanted);
    if (created.status == Status::invalid_field) return {};
    const auto nsid = static_cast<nvme::NamespaceId>(created.check());
    EXPECT_EQ(host.attach(nsid), Status::success);
    const host::Client client(drive.link(), nsid);
    EXPECT_EQ(host.remove(nsid), Status::success);
    return {client.geometry().max_active, client.geometry().max_open, client.geometry().zrwa_count,
            client.identity().zoned_controller.uar};
  };
  EXPECT_THAT(limits({}), ElementsAre(5, 3, 0, 2));
  EXPECT_THAT(limits({.znsco = 1}), ElementsAre(5, 3, 1, 2));
  EXPECT_THAT(limits({.rar = 2, .rnumzrwa = 1}), ElementsAre(2, 2, 0, 5));
  EXPECT_THAT(limits({.znsco = 1, .rar = 7, .ror = 1, .rnumzrwa = 1}), ElementsAre(7, 1, 1, 0));
  for (const nvme::NewNamespace& too_much : std::vector<nvme::NewNamespace>{
           {.rar = 8}, {.ror = 4}, {.rar = 1, .ror = 2}, {.znsco = 1, .rnumzrwa = 2}}) {
    EXPECT_THAT(limits(too_much), ElementsAre(0, 0, 0, 0));
  }
  host.add();
  EXPECT_THAT(limits({}), ElementsAre(0, 0, 0, 0));
}

TEST(ManagedDrive, AnyControllerStandsForAllAndAnotherHostHearsOfChanges) {
  ManagedDrive drive;
  const auto other = attach::connect_local(drive.subsystem());
  host::Client watcher(*other);
  watcher.enable_events(nvme::event_bit::namespace_changed).check();
  const auto changed = [&] {
    nvme::NamespaceList log{};
    if (watcher.next_event() != nvme::Event::namespace_changed()) return 0U;
    watcher.get_log({nvme::LogPage::changed_namespaces}, mutable_bytes_of(log)).check();
    return log[0];
  };
  const Manager host = drive.host();
  EXPECT_EQ(host.create({zone, zone}).check(), 2);
  EXPECT_EQ(changed(), 0);
  EXPECT_EQ(host.attach(2, {1, {99}}), Status::invalid_controller_list);
  EXPECT_EQ(host.attach(2, {2048}), Status::invalid_controller_list);
  EXPECT_EQ(host.attach(3), Status::invalid_field);
  EXPECT_EQ(host.attach(2, {1, {host.controller().cntlid}}), Status::success);
  EXPECT_EQ(changed(), 2);
  EXPECT_THAT(Manager{*other}.active(), ElementsAre(1, 2));
  EXPECT_EQ(
      host::identify<nvme::ControllerList>(*other, {Cns::attached_controllers, 2}).check().count,
      2);
  EXPECT_EQ(host.remove(2), Status::success);
  EXPECT_EQ(changed(), 2);
}

TEST(ManagedDrive, OneProtectedNamespaceKeepsAllFromDeletion) {
  ManagedDrive drive;
  host::Client(drive.link(), drive.host().add())
      .set_feature(nvme::Feature::write_protection, 1)
      .check();
  EXPECT_EQ(drive.host().remove(all), Status::write_protected);
  EXPECT_THAT(drive.host().allocated(), ElementsAre(1, 2));
}

TEST(ManagedDrive, ANewNamespaceInheritsNoStatistics) {
  ManagedDrive drive;
  const auto writes = [&](nvme::NamespaceId nsid) {
    host::Client client(drive.link(), nsid);
    return host::read_statistics(client).of(nvme::CommandKind::write).commands;
  };
  host::Client client(drive.link(), drive.host().add());
  client.write(0, Buffer(4096)).check();
  EXPECT_EQ(drive.host().remove(2), Status::success);
  EXPECT_EQ(client.write(0, Buffer(4096)).status, Status::invalid_field);
  EXPECT_EQ(writes(drive.host().add()), 0);
  client.write(0, Buffer(4096)).check();
  EXPECT_EQ(writes(2), 1);
  EXPECT_EQ(writes(1), 1);
}

TEST(ManagedDrive, CommandsThatWaitForFlashOrTheDiskCompleteAfterADeletion) {
  std::string warnings;
  ManagedDrive drive(small_profile(), {},
                     {.timing = true, .warn = [&](std::string_view text) { warnings += text; }});
  const auto other = attach::connect_local(drive.subsystem());
  Buffer data(4096);
  host::Operation write{
      .command =
          nvme::BlockCommand{.opcode = nvme::IoOpcode::write, .nsid = 1, .blocks = 1, .fua = true}
              .encode(),
      .data = data};
  other->submit(write);
  EXPECT_EQ(drive.host().remove(1), Status::success);
  std::array<host::Operation*, 1> done{};
  ASSERT_EQ(other->poll(done, std::chrono::seconds(60)), 1);
  EXPECT_EQ(write.completion.status(), Status::success);
  EXPECT_EQ(warnings, "");
}

TEST(ManagedDrive, AnotherThreadsCommandsSucceedOrFindNoNamespace) {
  ManagedDrive drive;
  std::jthread writer([&](const std::stop_token& stop) {
    const auto link = attach::connect_local(drive.subsystem());
    Buffer data(4096);
    const nvme::BlockCommand write{
        .opcode = nvme::IoOpcode::write, .nsid = 1, .blocks = 1, .fua = true};
    while (!stop.stop_requested()) {
      EXPECT_THAT(
          link->io(write.encode(), data).status,
          testing::AnyOf(Status::success, Status::invalid_field, Status::zone_invalid_write));
    }
  });
  for (int round = 0; round < 20; ++round) {
    EXPECT_EQ(drive.host().remove(1), Status::success);
    EXPECT_EQ(drive.host().add(), 1);
  }
}

TEST(ManagedFolder, HasOneUserAndIsNeverMadeOverAnything) {
  ManagedDrive drive;
  for (const store::Access access : {store::Access::read_only, store::Access::read_write}) {
    EXPECT_THAT([&] { image::open_managed(store::open_folder(drive.path()), access); },
                ThrowsMessage<Error>(HasSubstr("in use by another process")));
  }
  const TempDir other;
  std::ofstream(other / ".notes") << "mine";
  for (const fs::path& path : {other.path(), other / ".notes"}) {
    EXPECT_THROW(image::create_managed_folder(path, image::settings_for(small_profile())), Error);
  }
  EXPECT_EQ(files_in(other.path()), 1);
  EXPECT_EQ(text_of(other / ".notes"), "mine");
}

TEST(ManagedFolder, AFileOfTheUsersIsNotDeletedEvenUnderAnImagesName) {
  ManagedDrive drive;
  const fs::path image = drive.subsystem().list_namespaces()[0].path;
  fs::rename(image, drive.path() / "kept.img");
  std::ofstream(image) << "mine";
  EXPECT_EQ(drive.host().remove(all), Status::success);
  drive.open();
  EXPECT_EQ(text_of(image), "mine");
  EXPECT_EQ(files_in(drive.path()), 3);
}

TEST(ManagedFolder, AnImageThatIsMissingALinkOrAnotherIsRefused) {
  ManagedDrive drive;
  drive.host().add();
  const auto listed = drive.subsystem().list_namespaces();
  const fs::path outside = drive.path() / "../outside.img";
  const auto open = [&] { drive.open(); };
  drive.close();
  fs::rename(listed[1].path, outside);
  EXPECT_THAT(open, ThrowsMessage<Error>(HasSubstr("namespace 2, is missing")));
  fs::create_symlink(outside, listed[1].path);
  EXPECT_THAT(open, ThrowsMessage<Error>(HasSubstr("is a symbolic link")));
  fs::remove(listed[1].path);
  fs::copy_file(listed[0].path, listed[1].path);
  EXPECT_THAT(open, ThrowsMessage<Error>(HasSubstr("not the image that was made")));
}

TEST(ManagedFolder, ADamagedForeignOrNewerManifestIsRefusedAndLeftAlone) {
  ManagedDrive drive;
  drive.close();
  const fs::path manifest = drive.path() / "drive.furrow";
  const std::string sound = text_of(manifest);
  const std::vector<std::pair<std::vector<int>, std::string>> damages = {
      {{0}, "not the manifest"},
      {{8}, "has version 127"},
      {{20}, "header fails its checksum"},
      {{4200, 8300}, "both copies"},
      {{12300}, "profile fails its checksum"}};
  for (const auto& [offsets, cause] : damages) {
    for (const int offset : offsets) spoil(manifest, offset);
    const std::string damaged = text_of(manifest);
    EXPECT_THAT([&] { drive.open(); }, ThrowsMessage<Error>(HasSubstr(cause)));
    EXPECT_EQ(text_of(manifest), damaged);
    std::ofstream(manifest) << sound;
  }
  for (const int offset : {4200, 8300}) {
    spoil(manifest, offset);
    drive.open();
    EXPECT_EQ(text_of(manifest), sound);
  }
}

}  // namespace
}  // namespace managed
}  // namespace furrow::test
