#pragma once

#include "durability/step.hpp"
#include "store/simulated_disk.hpp"

namespace furrow::test {

using store::test::Call;
using store::test::SimulatedDisk;
using store::test::SimulatedFile;

std::unique_ptr<store::Store> open_simulated(SimulatedDisk& disk);

inline bool lies_in(store::Range call, store::Range area) {
  return call.offset >= area.offset && call.offset < area.end();
}

enum class Trouble : std::uint8_t { none, power_loss, full_disk, io_errors };

/// Seeded commands for a whole drive on a simulated disk. It fails the test if a promise is broken,
/// and throws Error if an image is refused.
class Workload : Pinned {
 public:
  struct Options {
    Trouble trouble = Trouble::none;
    /// Commands run between the steps of checkpoints. Only with a disk whose calls succeed.
    bool overlaps = false;
    /// No restart or Format, so the calls do not depend on what a crash leaves.
    bool steady = false;
  };

  struct Counts {
    std::uint64_t crash_points = 0;
    std::uint64_t failed_commands = 0;  ///< By the disk's fault
    std::uint64_t merged_runs = 0;
    std::uint64_t commands_in_checkpoints = 0;
  };

  /// It adds to `counts`.
  Workload(std::uint64_t seed, const Options& options, Counts& counts);
  ~Workload();

  void step();

  SimulatedDisk& disk() { return disk_; }
  const store::Layout& layout() const { return *layout_; }
  bool is_in_fua_command() const { return in_fua_command_; }

 private:
  host::Client& client() { return drive_->client; }

  void power_on();
  std::error_code before(Call call, store::Range range);
  void with_faults(const std::function<void()>& work);
  /// What is left is checked once the command has ended, and it is known what it could have done.
  void cut_power();
  /// `formatted` is what a Format that is under way makes of all the zones at once.
  void check_crashes(const std::optional<Promise>& formatted = {});
  void check(SimulatedDisk& left, const std::optional<Promise>& formatted);

  bool syncs(const Step& step) const { return step.fua || step.is_flush() || !cache_on_; }
  void command(Step step);
  void batch(std::vector<Step> run);
  void maintain();
  void interrupt_checkpoint(Call call, store::Range range);
  void set_cache(bool on);
  void format();
  /// The workload goes on with what is left by a kill, or by a loss of power.
  void restart(bool killed);
  DriveView come_back(SimulatedDisk left);

  Dice dice_;
  Dice chaos_;
  Options options_;
  Counts& counts_;
  bool cache_on_ = true;
  bool faults_on_ = false;
  bool sync_failed_ = false;
  bool in_fua_command_ = false;
  int interruptions_left_ = 0;  ///< For the checkpoint under way
  std::uint64_t entries_written_ = 0;
  SimulatedDisk disk_;
  std::optional<store::Layout> layout_;
  std::vector<SimulatedDisk> wrecks_;
  std::optional<Promise> promise_;
  std::optional<Promise> earlier_promise_;
  std::optional<PoweredDrive> drive_;
};

}  // namespace furrow::test
