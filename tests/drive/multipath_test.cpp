// CMIC and NMIC, by which Linux chooses between an ordinary and a multipath disk.

#include <gmock/gmock.h>

#include "attach/local_link.hpp"
#include "support/test_drive.hpp"

namespace furrow::test {
namespace {

using testing::ElementsAre;

/// CMIC, and then each namespace's NMIC.
std::vector<int> sharing(const std::vector<bool>& images, std::optional<bool> served = {}) {
  std::vector<profile::Profile> profiles;
  for (const bool multipath : images) profiles.emplace_back(small_profile()).multipath = multipath;
  TestDrive drive(profiles, Backing::memory, {.multipath = served});

  std::vector<int> fields = {drive.client().identity().controller.cmic};
  for (nvme::NamespaceId nsid = 1; nsid <= images.size(); ++nsid) {
    fields.push_back(host::Client(drive.link(), nsid).identity().name_space.nmic);
    nvme::IdentifyIndependentNamespace independent;
    const nvme::Identify request{nvme::Cns::independent_namespace, nsid};
    drive.link().admin(request.encode(), mutable_bytes_of(independent)).check();
    EXPECT_EQ(independent.nmic, fields.back());
  }
  return fields;
}

TEST(Multipath, IsOffInTheDefaultDrive) {
  TestDrive drive(profile::Profile{});
  EXPECT_EQ(drive.client().identity().controller.cmic, 0);
  EXPECT_EQ(drive.client().identity().name_space.nmic, 0);
}

TEST(Multipath, IsEachImagesOwn) {
  EXPECT_THAT(sharing({false, false}), ElementsAre(0, 0, 0));
  EXPECT_THAT(sharing({true}), ElementsAre(2, 1));
  EXPECT_THAT(sharing({false, true, false}), ElementsAre(2, 0, 1, 0));
}

TEST(Multipath, FollowsTheSubsystemsOptionIfThatIsSet) {
  EXPECT_THAT(sharing({false, true}, true), ElementsAre(2, 1, 1));
  EXPECT_THAT(sharing({false, true}, false), ElementsAre(0, 0, 0));
}

TEST(Multipath, IsNotNeededForSeveralHosts) {
  TestDrive drive;
  const auto link = attach::connect_local(drive.subsystem());
  host::Client second(*link);
  EXPECT_EQ(second.append(0, Buffer(small::block_bytes)).check(), 0);
  EXPECT_EQ(drive.client().append(0, Buffer(small::block_bytes)).check(), 1);
}

}  // namespace
}  // namespace furrow::test
