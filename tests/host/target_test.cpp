#include "attach/target.hpp"

#include <gmock/gmock.h>

#include <fstream>

#include "frontend/tcp/server.hpp"
#include "host/device_link.hpp"
#include "image/image.hpp"
#include "support/test_drive.hpp"

namespace furrow::test {
namespace {

using attach::Target;
using host::LinkKind;
using testing::HasSubstr;
using testing::ThrowsMessage;

TEST(Target, ReadsEachForm) {
  EXPECT_EQ(Target::parse("ng0n1").kind, LinkKind::in_process);
  EXPECT_EQ(Target::parse("/dev/shm/a.img").kind, LinkKind::in_process);
  EXPECT_EQ(Target::parse("/dev/ng0n1").kind, LinkKind::device);
  EXPECT_EQ(Target::parse("/dev/nvme2n3").kind, LinkKind::device);
  EXPECT_EQ(Target::parse("tcp://localhost").endpoint.text(), "localhost:4420");
  const Target full = Target::parse("TCP://[::1]:99/nqn.2026-12.dev.furrow:a/b");
  EXPECT_EQ(full.kind, LinkKind::tcp);
  EXPECT_EQ(full.endpoint.text(), "[::1]:99");
  EXPECT_EQ(full.nqn, "nqn.2026-12.dev.furrow:a/b");
}

TEST(Target, SaysWhatToWriteInstead) {
  const std::vector<std::pair<std::string, std::string>> table = {{"", "tcp://HOST"},
                                                                  {"rdma://a:1", "tcp://HOST"},
                                                                  {"tcp://", "no host"},
                                                                  {"tcp://a:1/b", "not an NQN"},
                                                                  {"/dev/nvme2n3p1", "/dev/ngXnY"},
                                                                  {"/dev/nvme0", "/dev/ngXnY"},
                                                                  {"tcp://a:70000", "port"}};
  for (const auto& row : table) {
    EXPECT_THAT([&] { Target::parse(row.first); },
                ThrowsMessage<UsageError>(HasSubstr(row.second)));
  }
}

TEST(Target, AnImageStaysPoweredFromOneOpeningToTheNext) {
  const TempDir directory;
  const std::string path = directory / "drive.img";
  image::create_image(path, small_profile(), false);
  const auto first = attach::open_target(path);
  host::Client(*first).open(0, true).check();
  EXPECT_THROW(attach::open_target(path), Error) << "the image is locked";
  first->close();

  const auto second = attach::open_target(path);
  EXPECT_EQ(host::Client(*second).zone(0).check().state(), nvme::ZoneState::explicitly_opened);
}

TEST(Target, AFileIsNeitherAnImageNorADevice) {
  const TempDir directory;
  const std::string path = directory / "notes";
  EXPECT_THAT([&] { host::open_device(path); }, ThrowsMessage<Error>(HasSubstr("cannot open")));
  std::ofstream(path) << "text";
  EXPECT_THAT([&] { attach::open_target(path); }, ThrowsMessage<Error>(HasSubstr(path)));
  EXPECT_THAT([&] { host::open_device(path); },
              ThrowsMessage<Error>(HasSubstr("not the character device")));
}

TEST(Target, AServerThatRefusesSaysWhy) {
  TestDrive drive(small_profile(), Backing::memory,
                  {.allowed_hosts = {host::LinkOptions{}.host_nqn}});
  const server::Server server(drive.subsystem(),
                              {.listen = {"127.0.0.1", 0}, .log_level = server::LogLevel::off});
  const std::string address = "tcp://" + server.endpoint().text();
  const attach::TargetOptions stranger{.link = {.host_nqn = "nqn.2026-12.dev.furrow:stranger"}};
  EXPECT_THAT([&] { attach::open_target(address + "/nqn.2026-12.dev.furrow:other"); },
              ThrowsMessage<Error>(HasSubstr("no subsystem nqn.2026-12.dev.furrow:other")));
  for (const std::string& target : {address, address + "/" + std::string(drive::default_nqn)}) {
    EXPECT_THAT([&] { attach::open_target(target, stranger); },
                ThrowsMessage<Error>(HasSubstr(stranger.link.host_nqn)));
  }
}

TEST(Geometry, AdaptsToAnotherVendorsDrive) {
  host::Identity identity{.nsid = 1, .command_set = nvme::CommandSet::zoned};
  identity.name_space.nsze = 3ULL << 32;
  identity.name_space.flbas = 0x21;
  identity.name_space.lbaf[17] = {.ms = 8, .lbads = 9};
  identity.zoned.lbafe[17].zsze = 1U << 22;
  identity.zoned.mar = nvme::IdentifyZonedNamespace::no_limit;
  identity.zoned.numzrwa = 5;
  const auto geometry = host::Geometry::of(identity, 64 * kib);
  EXPECT_EQ(geometry.zones, 3072);
  EXPECT_EQ(geometry.zone_start(3071), (3ULL << 32) - (1U << 22));
  EXPECT_EQ(geometry.transfer_bytes(), 512);
  EXPECT_EQ(geometry.max_append_blocks(), 128);
  EXPECT_EQ(geometry.max_active, 0);
  EXPECT_EQ(geometry.max_open, 1);
  EXPECT_EQ(geometry.zrwa_count, 0) << "NUMZRWA means nothing without ZRWASUP";

  identity.zoned.lbafe[17].zsze = 0;
  EXPECT_THROW(host::Geometry::of(identity), Error);
  identity.name_space.flbas = 0;
  EXPECT_THROW(host::Geometry::of(identity), Error);
}

}  // namespace
}  // namespace furrow::test
