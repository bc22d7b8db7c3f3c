// What becomes of an image that the drive refuses.

#include "image/image.hpp"

#include <gtest/gtest.h>

#include "image/drive_images.hpp"
#include "support/test_drive.hpp"

namespace furrow::test {
namespace {

struct RefusedImage : testing::Test {
  RefusedImage() { image::create_image(path, small_profile(), false); }

  void refuse_options() const {
    EXPECT_THROW(drive::Subsystem(store::open(path), {.nqn = "no NQN"}), UsageError);
  }
  bool is_clean() const { return store::open_read_only(path)->was_closed_cleanly(); }

  TempDir directory;
  std::filesystem::path path = directory / "image";
};

TEST_F(RefusedImage, StaysCleanIfItWas) {
  refuse_options();
  EXPECT_TRUE(is_clean());
}

TEST_F(RefusedImage, StillOwesItsPowerOnAfterAKill) {
  store::open(path).reset();
  refuse_options();
  EXPECT_FALSE(is_clean());
}

TEST_F(RefusedImage, IsNotWrittenToIfItsProfileCannotBeUsed) {
  store::Blueprint blueprint = image::blueprint_for(small_profile());
  blueprint.profile += "\nsetting-of-a-later-release = 1\n";
  store::create(path, blueprint, true);
  const auto long_ago = std::filesystem::last_write_time(path) - std::chrono::hours(1);
  std::filesystem::last_write_time(path, long_ago);

  EXPECT_THROW(image::open_image(path), Error);
  EXPECT_TRUE(std::filesystem::last_write_time(path) == long_ago);
  EXPECT_TRUE(is_clean());
}

TEST_F(RefusedImage, CostsThoseOpenedWithItNoLossOfPower) {
  const std::vector<std::string> paths = {path, directory / "missing"};
  EXPECT_THROW(image::open_drive(paths, store::Access::read_write, image::open_to_serve), Error);
  EXPECT_TRUE(is_clean());
}

}  // namespace
}  // namespace furrow::test
