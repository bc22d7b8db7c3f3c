#pragma once

#include <vector>

#include "base/dice.hpp"
#include "bench/background_load.hpp"

namespace furrow::bench {

/// The measured part of a benchmark. It allocates only when it is made, and reads the clock once
/// for each batch of completions.
class BenchLoop : Pinned {
 public:
  /// `blocks` is what each command moves. All of the arguments outlive the loop.
  BenchLoop(host::Client& client, const BenchPlan& plan, std::uint32_t blocks, BenchResult& result);

  /// Works on extents that are ready for it, and adds to the result, until that has the plan's
  /// count or `deadline` has come, which includes the warm-up. A reset or finish is sent once to
  /// each. With a background load, it is one round of that, in `background_zones`. Throws
  /// BenchError.
  void run(std::span<const Extent> extents, Time deadline,
           std::span<const Extent> background_zones = {});

 private:
  /// What a lane waits for. The last three take it from a zone that it has filled to the next.
  enum class Phase : std::uint8_t { load, finish, reset, open };

  /// One of the zones in use at once, with `depth` slots.
  struct Lane {
    std::size_t extent = 0;
    std::uint64_t offset = 0;  ///< Of its next command
    std::uint32_t busy = 0;    ///< Slots at the drive
    Phase phase = Phase::load;
  };

  struct Slot {
    host::Operation operation;
    MutableBytes buffer;
    std::size_t lane = 0;
    nvme::Lba lba = 0;
    std::uint32_t blocks = 0;
    Time started{};
  };

  /// A command can outlast the whole run, and there must still be one to report.
  bool stopping() const {
    return failure_ || issued_ == plan_.count || (now_ >= deadline_ && issued_ != 0);
  }
  std::span<Slot> slots_of(std::size_t lane);
  void start_lane(std::size_t lane);
  void issue(Slot& slot);
  void transfer(Slot& slot, std::uint64_t offset, std::uint32_t blocks);
  void manage(Slot& slot, nvme::ZoneAction action);
  void enqueue(Slot& slot, const nvme::Command& command);
  void complete(Slot& slot);
  void note_failure(const host::Operation& operation, nvme::Lba lba);
  void drive_background();
  /// Takes the next step from a filled zone to an empty one.
  void turn_over(Slot& slot);
  void read_capacity(Extent& extent);

  host::Client& client_;
  const BenchPlan& plan_;
  std::uint32_t blocks_;
  std::uint32_t transfer_bytes_;
  BenchResult& result_;
  Dice dice_;
  Buffer data_;
  std::vector<Slot> slots_;
  std::vector<Lane> lanes_;
  std::vector<Extent> extents_;
  std::vector<bool> used_;  ///< By extent: whether it must be reset before it is written
  std::vector<host::Operation*> ready_;
  std::vector<host::Operation*> done_;
  std::uint64_t issued_ = 0;
  std::uint64_t left_over_ = 0;  ///< Commands that started in the warm-up and ended after it
  Time now_{};
  Time warm_{};  ///< Commands that start sooner do not count
  Time deadline_{};
  std::optional<BackgroundLoad> background_;
  std::optional<BenchError> failure_;
};

/// Seeded noise, which a drive cannot compress.
Buffer bench_data(std::size_t bytes, std::uint64_t seed);

}  // namespace furrow::bench
