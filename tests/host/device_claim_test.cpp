// Finding the disks behind /dev/ngXnY, in a made-up sysfs. tests/guest has the real one.

#include "host/device_claim.hpp"

#include <gmock/gmock.h>
#include <sys/sysmacros.h>

#include <fstream>

#include "nvme/admin.hpp"
#include "support/temp_dir.hpp"

namespace furrow::test {
namespace {

namespace fs = std::filesystem;
using host::Scope;
using nvme::AdminOpcode;
using nvme::IoOpcode;
using nvme::QueueKind;
using testing::AllOf;
using testing::HasSubstr;
using testing::ThrowsMessage;
using testing::UnorderedElementsAre;

class Sysfs : public testing::Test {
 protected:
  /// The device under test is ng1n2, for namespace 7 of nqn.ours.
  Sysfs() {
    fs::create_directories(root / "block/sda");
    fs::create_directories(root / "dev/char");
    fs::create_directory_symlink(add_device("nqn.ours", "ng1n2"), root / "dev/char/240:5");
  }

  void set(const fs::path& file, const std::string& value) const {
    fs::create_directories((root.path() / file).parent_path());
    std::ofstream(root.path() / file) << value << '\n';
  }

  fs::path add_device(const std::string& nqn, const std::string& name) const {
    fs::path folder = root.path() / "devices" / nqn / name;
    fs::create_directories(folder);
    set(folder.parent_path() / "subsysnqn", nqn);
    fs::create_directory_symlink("..", folder / "device");
    return folder;
  }

  void add_disk(const std::string& name, const std::string& nqn, int nsid, bool hidden = false) {
    const fs::path folder = add_device(nqn, name);
    fs::create_directory_symlink(folder, root.path() / "block" / name);
    set(folder / "nsid", std::to_string(nsid));
    set(folder / "wwid", "uuid." + name);
    set(folder / "hidden", hidden ? "1" : "0");
    if (!hidden) set(folder / "dev", "259:" + std::to_string(disks++));
    set("kernel/uevent_seqnum", name);
  }

  std::vector<std::string> found(Scope scope = Scope::name_space) const {
    std::vector<std::string> names;
    for (const host::LinuxDisk& disk : host::find_disks(device, scope)) {
      names.push_back(disk.folder.filename().string() + (disk.number.empty() ? " hidden" : ""));
    }
    return names;
  }

  void expect_unsure(const std::string& cause) {
    const auto refused = ThrowsMessage<Error>(AllOf(HasSubstr("cannot tell"), HasSubstr(cause)));
    EXPECT_THAT([&] { claim.hold(); }, refused);
    EXPECT_THAT([&] { claim.require_unused(Scope::name_space); }, refused);
  }

  TempDir root;
  TempDir nodes;
  host::GenericDevice device{makedev(240, 5), 7, root.path()};
  host::DeviceClaim claim{device, nodes.path()};
  int disks = 0;
};

TEST_F(Sysfs, ADiskIsFoundByIdentityAndNotByName) {
  add_disk("nvme0n2", "nqn.ours", 7);
  add_disk("nvme0n7", "nqn.ours", 70);
  add_disk("nvme1n2", "nqn.other", 7);
  EXPECT_THAT(found(), UnorderedElementsAre("nvme0n2"));
  EXPECT_THAT(found(Scope::subsystem), UnorderedElementsAre("nvme0n2", "nvme0n7"));
}

TEST_F(Sysfs, EveryPathIsFound) {
  add_disk("nvme0n1", "nqn.ours", 7);
  add_disk("nvme1n2", "nqn.ours", 7);
  add_disk("nvme0c2n1", "nqn.ours", 7, true);
  EXPECT_THAT(found(), UnorderedElementsAre("nvme0n1", "nvme1n2", "nvme0c2n1 hidden"));
}

TEST_F(Sysfs, AnySharedIdentifierMakesADiskTheSameNamespace) {
  add_disk("nvme1n2", "nqn.ours", 7);
  add_disk("nvme9n1", "nqn.other", 9);
  set("block/nvme9n1/nguid", "another");
  for (const std::string name : {"wwid", "nguid", "eui"}) {
    add_disk("nvme-" + name, "nqn.other", 1);
    set("block/nvme1n2/" + name, "same " + name);
    set(fs::path("block/nvme-" + name) / name, "same " + name);
  }
  EXPECT_THAT(found(), UnorderedElementsAre("nvme1n2", "nvme-wwid", "nvme-nguid", "nvme-eui"));
}

TEST_F(Sysfs, NotFoundIsNotTakenForNotInUse) {
  add_disk("nvme1n2", "nqn.other", 7);
  add_disk("nvme0n1", "nqn.ours", 1);
  expect_unsure("no disk for namespace 7 of nqn.ours");
  fs::remove_all(root / "block");
  expect_unsure("block cannot be listed");
  fs::remove(root / "dev/char/240:5");
  expect_unsure("240:5/device/subsysnqn");
}

TEST_F(Sysfs, ADiskOfUnknownIdentityMightBeTheOne) {
  add_disk("nvme1n2", "nqn.ours", 7, true);
  add_disk("nvme3n1", "nqn.other", 1);
  for (const std::string name : {"nsid", "device/subsysnqn", "dev"}) {
    fs::remove(root / ("block/nvme3n1/" + name));
    expect_unsure("nvme3n1/" + name);
  }
}

TEST_F(Sysfs, ADiskWithoutItsNodeCannotBeClaimed) {
  add_disk("nvme0n2", "nqn.ours", 7);
  expect_unsure("nvme0n2 is missing");
  std::ofstream(nodes / "nvme0n2") << "a file";
  expect_unsure("not block device 259:0");
}

TEST_F(Sysfs, AHiddenDiskNeedsNoClaimButOneThatComesLaterDoes) {
  add_disk("nvme1n2", "nqn.ours", 7, true);
  add_disk("nvme1n1", "nqn.ours", 1);
  EXPECT_NO_THROW(claim.require_unused(Scope::name_space));
  EXPECT_THAT([&] { claim.require_unused(Scope::subsystem); },
              ThrowsMessage<Error>(HasSubstr("nvme1n1")));
  add_disk("nvme2n1", "nqn.ours", 7);
  expect_unsure("nvme2n1");
}

TEST_F(Sysfs, TheTransferLimitIsTheLeastOfTheNamespacesOwnDisks) {
  EXPECT_EQ(host::kernel_transfer_limit(device), 128 * kib);
  const auto add = [&](const std::string& name, int nsid, int kibibytes, int segments) {
    add_disk(name, "nqn.ours", nsid);
    set("block/" + name + "/queue/max_hw_sectors_kb", std::to_string(kibibytes));
    set("block/" + name + "/queue/max_segments", std::to_string(segments));
  };
  add("nvme1n2", 1, 8, 3);
  add("nvme0n2", 7, 1024, 300);
  EXPECT_EQ(host::kernel_transfer_limit(device), mib);
  add("nvme2n1", 7, 1024, 129);
  EXPECT_EQ(host::kernel_transfer_limit(device), 512 * kib);
}

TEST(ScopeOfChange, IsTheNamespaceForAnyIoCommandNotKnownToBeHarmless) {
  std::vector<IoOpcode> harmless;
  for (int opcode = 0; opcode < 256; ++opcode) {
    const nvme::Command command{.opcode = static_cast<std::uint8_t>(opcode), .nsid = 1};
    const auto scope = host::scope_of_change(QueueKind::io, command, 1, {});
    if (scope != Scope::name_space) harmless.push_back(static_cast<IoOpcode>(opcode));
  }
  EXPECT_THAT(harmless, UnorderedElementsAre(IoOpcode::flush, IoOpcode::read, IoOpcode::compare,
                                             IoOpcode::verify, IoOpcode::zone_receive));
}

TEST(ScopeOfChange, IsTheSubsystemForAnAdminCommandThatMayReachOtherNamespaces) {
  const auto scope = [](const nvme::Command& command, std::uint8_t fna = 0) {
    return host::scope_of_change(QueueKind::admin, command, 1, {.fna = fna});
  };
  const nvme::Command plain = nvme::Format{.nsid = 1}.encode();
  const nvme::Command secure = nvme::Format{.nsid = 1, .secure_erase = 1}.encode();
  EXPECT_EQ(scope(plain), Scope::name_space);
  EXPECT_EQ(scope(plain, 1), Scope::subsystem);
  EXPECT_EQ(scope(plain, 2), Scope::name_space);
  EXPECT_EQ(scope(secure), Scope::name_space);
  EXPECT_EQ(scope(secure, 2), Scope::subsystem);
  EXPECT_EQ(scope(nvme::Format{.nsid = 2}.encode()), Scope::subsystem);
  EXPECT_EQ(scope(nvme::Format{.nsid = nvme::all_namespaces}.encode()), Scope::subsystem);
  EXPECT_EQ(scope({.opcode = 0x84}), Scope::subsystem);
  EXPECT_EQ(scope(nvme::make_command(AdminOpcode::identify)), std::nullopt);
  EXPECT_EQ(scope(nvme::make_command(AdminOpcode::inject)), std::nullopt);
}

}  // namespace
}  // namespace furrow::test
