// A GoogleTest fixture that gives each test a small drive of its own.

#include <furrow/furrow.hpp>
#include <gtest/gtest.h>

namespace {

using furrow::Status;

class ZonedDrive : public testing::Test {
 protected:
  furrow::Drive drive = furrow::Drive::in_memory("--zones 8 --zone-size 1M --max-active 2");
  std::vector<std::byte> block = std::vector(drive.geometry().block_bytes, std::byte{42});
};

TEST_F(ZonedDrive, SaysWhyItRefusedAWrite) {
  EXPECT_EQ(drive.write(1, block).status, Status::zone_invalid_write);
  EXPECT_NE(drive.last_refusal().find("write pointer is at 0"), std::string::npos);
}

TEST_F(ZonedDrive, RunsOutOfActiveZones) {
  drive.append(0, block).check();
  drive.append(1, block).check();
  EXPECT_EQ(drive.append(2, block).status, Status::too_many_active_zones);
}

TEST_F(ZonedDrive, FailsOnDemand) {
  drive.inject(3, furrow::Mishap::read_only).check();
  EXPECT_EQ(drive.append(3, block).status, Status::zone_read_only);
}

TEST_F(ZonedDrive, LosesWhatWasNotFlushed) {
  drive.append(0, block).check();
  drive.flush().check();
  drive.append(0, block).check();
  drive.cut_power(1, furrow::Keep::none).check();
  EXPECT_EQ(drive.zone(0).check().write_pointer, 1U);
}

TEST_F(ZonedDrive, IsReachedOverNvmeTcp) {
  const furrow::Server server = drive.serve();
  furrow::Drive::open(server.target()).append(5, block).check();
  EXPECT_EQ(drive.zone(5).check().state, furrow::ZoneState::implicitly_opened);
}

}  // namespace
