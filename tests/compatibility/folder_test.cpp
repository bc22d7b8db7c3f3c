// A managed folder with a manifest of version 1, which every later release must open. Like those of
// images, its archive is never made anew.

#include <fmt/format.h>
#include <gmock/gmock.h>

#include <cstdlib>

#include "attach/target.hpp"
#include "base/text.hpp"
#include "host/client.hpp"
#include "support/temp_dir.hpp"

namespace furrow::test {
namespace {

TEST(FolderArchive, Version1OpensWithItsGapAndItsDetachedNamespace) {
  const TempDir folder;
  const std::string command =
      fmt::format("tar -xzf '{}/folder-1.tar.gz' -C '{}'", FURROW_ARCHIVES, folder.path().string());
  // NOLINTNEXTLINE(cert-env33-c,concurrency-mt-unsafe): the command is fixed, and runs alone
  ASSERT_EQ(std::system(command.c_str()), 0);
  const auto link = attach::open_target((folder / "drive").string());
  EXPECT_THAT(host::list_namespaces(*link), testing::ElementsAre(3));
  EXPECT_EQ(host::identify<nvme::IdentifyNamespace>(*link, {nvme::Cns::allocated_namespace, 2})
                .check()
                .nsze,
            16);

  host::Client client(*link);
  EXPECT_EQ(field_text(client.identity().controller.sn), "ARCHIVE");
  EXPECT_EQ(client.identity().controller.tnvmcap[0], mib);
  EXPECT_EQ(client.identity().controller.unvmcap[0], mib - 64 * kib - 256 * kib);
  EXPECT_EQ(client.identity().zoned_controller.tar, 10);
  EXPECT_EQ(client.geometry().zones, 2);
  EXPECT_TRUE(client.compare(0, Buffer(4096, std::byte{'a'})).ok());
}

}  // namespace
}  // namespace furrow::test
