// The whole drive on a simulated disk, which loses power at every call, fills up or breaks.

#include "durability/workload.hpp"

namespace furrow::test {
namespace {

using nvme::Status;

Workload::Counts run_workloads(const Workload::Options& options, std::uint64_t usual_seeds = 5) {
  const std::uint64_t first = scale("FURROW_FIRST_SEED", 0);
  Workload::Counts counts;
  for (std::uint64_t seed = first; seed < first + scale("FURROW_DRIVE_SEEDS", usual_seeds);
       ++seed) {
    Workload workload(seed, options, counts);
    for (int step = 0; step < 150; ++step) {
      SCOPED_TRACE(testing::Message() << "seed " << seed << ", step " << step);
      EXPECT_NO_THROW(workload.step());
      if (testing::Test::HasFailure()) return counts;
    }
  }
  std::cout << counts.crash_points << " crash points, " << counts.failed_commands
            << " failed commands, " << counts.merged_runs << " merged runs, "
            << counts.commands_in_checkpoints << " commands within checkpoints\n";
  EXPECT_GT(counts.merged_runs, 0);
  return counts;
}

TEST(SimulatedDisk, LosingPowerAtAnyCallBreaksNoPromise) {
  EXPECT_GT(run_workloads({.trouble = Trouble::power_loss}).crash_points, 0);
}

TEST(SimulatedDisk, LosingPowerWhileCommandsOverlapACheckpointBreaksNoPromise) {
  const auto counts = run_workloads({.trouble = Trouble::power_loss, .overlaps = true}, 2);
  EXPECT_GT(counts.crash_points, 0);
  EXPECT_GT(counts.commands_in_checkpoints, 0);
}

TEST(SimulatedDisk, BeingFullFailsCommandsAndBreaksNoPromise) {
  EXPECT_GT(run_workloads({.trouble = Trouble::full_disk}).failed_commands, 0);
}

TEST(SimulatedDisk, IoErrorsFailCommandsAndBreakNoPromise) {
  EXPECT_GT(run_workloads({.trouble = Trouble::io_errors}).failed_commands, 0);
}

TEST(SimulatedDisk, AReadErrorIsAStatusAndLosesNothing) {
  SimulatedDisk disk;
  SimulatedFile file(disk);
  Dice dice{1};
  store::create(file, tiny_blueprint(dice));
  PoweredDrive drive(open_simulated(disk));
  const Buffer data = pattern(drive.client.geometry().transfer_bytes(), 1);
  drive.client.write(0, data).check();

  Buffer found(data.size());
  disk.read_error = make_error_code(std::errc::io_error);
  EXPECT_EQ(drive.client.read(0, found).status, Status::unrecovered_read_error);
  disk.read_error = {};
  EXPECT_EQ(drive.client.read(0, found).status, Status::success);
  EXPECT_EQ(found, data);
}

}  // namespace
}  // namespace furrow::test
