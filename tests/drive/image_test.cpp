// What becomes of an image that the drive refuses.

#include "drive/image.hpp"

#include <gtest/gtest.h>

#include "support/test_drive.hpp"

namespace furrow::test {
namespace {

struct RefusedImage : testing::Test {
  RefusedImage() { drive::create_image(path, small_profile(), false); }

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

}  // namespace
}  // namespace furrow::test
