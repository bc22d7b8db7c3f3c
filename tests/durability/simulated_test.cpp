// The whole drive on a simulated disk, which loses power at every call, fills up or breaks.

#include "durability/step.hpp"
#include "store/simulated_disk.hpp"

namespace furrow::test {
namespace {

using nvme::Status;
using store::test::Call;
using store::test::SimulatedDisk;
using store::test::SimulatedFile;

enum class Trouble : std::uint8_t { power_loss, full_disk, io_errors };

std::unique_ptr<store::Store> open(SimulatedDisk& disk) {
  return store::open(std::make_unique<SimulatedFile>(disk));
}

bool is_disk_failure(Status status) {
  return status == Status::capacity_exceeded || status == Status::write_fault;
}

class Workload : Pinned {
 public:
  Workload(std::uint64_t seed, Trouble trouble) : dice_{seed}, chaos_{seed, 1}, trouble_(trouble) {
    SimulatedFile file(disk_);
    store::create(file, tiny_blueprint(dice_));
    power_on();
  }
  ~Workload() { disk_.before = nullptr; }

  void step() {
    drive_->clock->advance(std::chrono::seconds(1));
    const std::uint64_t roll = dice_.below(100);
    if (roll < 88) {
      command();
    } else if (roll < 93) {
      with_faults([&] { drive_->image.maintain(true); });
    } else if (roll < 96) {
      set_cache(roll != 93);
    } else if (roll < 97) {
      format();
    } else {
      restart(roll == 97);
    }
    check_crashes();
  }

  /// Crash points checked, or else commands that the disk made fail.
  std::uint64_t troubles() const { return trouble_ == Trouble::power_loss ? crashes_ : failures_; }

 private:
  host::Client& client() { return drive_->client; }

  void power_on() {
    drive_.emplace(open(disk_));
    promise_.emplace(look_at(client()));
    cache_on_ = true;
    sync_failed_ = false;
    disk_.before = [this](Call call, store::Range /*range*/) { return before(call); };
  }

  std::error_code before(Call call) {
    if (trouble_ == Trouble::power_loss) cut_power();
    if (!faults_on_) return {};
    if (trouble_ == Trouble::full_disk && call == Call::write && chaos_.chance(0.15)) {
      return make_error_code(std::errc::no_space_on_device);
    }
    if (trouble_ == Trouble::io_errors && chaos_.chance(0.02)) {
      sync_failed_ |= call == Call::sync || call == Call::sync_range;
      return make_error_code(std::errc::io_error);
    }
    return {};
  }

  void with_faults(const std::function<void()>& work) {
    faults_on_ = true;
    work();
    faults_on_ = false;
  }

  /// What is left is checked once the command has ended, and it is known what it could have done.
  void cut_power() { wrecks_.push_back(disk_.after_power_loss(chaos_, chaos_.fraction())); }

  /// `formatted` is what a Format that is under way makes of all the zones at once.
  void check_crashes(const std::optional<Promise>& formatted = {}) {
    while (!wrecks_.empty() && !testing::Test::HasFailure()) {
      SimulatedDisk left = std::move(wrecks_.back());
      wrecks_.pop_back();
      std::vector<SimulatedDisk> second_wrecks;
      if (chaos_.chance(0.03)) {
        left.before = [&](Call /*call*/, store::Range /*range*/) {
          second_wrecks.push_back(left.after_power_loss(chaos_, chaos_.fraction()));
          return std::error_code{};
        };
        const PoweredDrive recovering(open(left));
        left.before = nullptr;
      }
      check(left, formatted);
      for (SimulatedDisk& second : second_wrecks) check(second, formatted);
    }
  }

  void check(SimulatedDisk& left, const std::optional<Promise>& formatted) {
    ++crashes_;
    const DriveView seen = examine(open(left));
    if (formatted && formatted->is_kept_by(seen)) return;
    EXPECT_TRUE(promise_->is_kept_by(seen));
  }

  void command() {
    Step step = Step::choose(dice_, client());
    Status status{};
    with_faults([&] { status = step.run(client()); });
    const ZoneView now = look_at(client(), step.zone);
    const bool syncs = step.fua || step.is_flush() || !cache_on_;
    if (is_disk_failure(status)) {
      ++failures_;
      EXPECT_NE(trouble_, Trouble::power_loss);
      if (!sync_failed_) {
        EXPECT_TRUE(now.same_contents(promise_->latest(step.zone))) << "a failed command took hold";
      }
    }
    promise_->allow(step.zone, now);
    check_crashes();
    if (status != Status::success || !syncs) return;

    EXPECT_FALSE(sync_failed_) << "a sync succeeded after one had failed";
    for (nvme::ZoneIndex zone = 0; zone < client().geometry().zones; ++zone) {
      if (step.is_flush() || zone == step.zone) promise_->make_durable(zone);
    }
    cut_power();
  }

  void set_cache(bool on) {
    const Status status = client().set_feature(nvme::Feature::write_cache, on ? 1 : 0).status;
    EXPECT_TRUE(status == Status::success || trouble_ != Trouble::power_loss);
    cache_on_ = on;
  }

  void format() {
    const nvme::Format request{.lba_format = static_cast<std::uint8_t>(dice_.below(8)),
                               .extended_blocks = true};
    Status status{};
    with_faults([&] { status = client().format(request).status; });
    if (status == Status::success) {
      const DriveView blank = look_at(client());
      EXPECT_TRUE(std::ranges::all_of(blank, &ZoneView::is_blank));
      check_crashes(Promise(blank));
      promise_.emplace(blank);
      cut_power();
      return;
    }
    EXPECT_TRUE(is_disk_failure(status) && trouble_ != Trouble::power_loss) << status;
    ++failures_;
    check_crashes();
    const DriveView seen = come_back(disk_.after_power_loss(chaos_, chaos_.fraction()));
    if (!std::ranges::all_of(seen, &ZoneView::is_blank)) {
      EXPECT_TRUE(earlier_promise_->is_kept_by(seen));
    }
  }

  /// The workload goes on with what is left by a kill, or by a loss of power.
  void restart(bool killed) {
    if (killed && !sync_failed_) {
      for (nvme::ZoneIndex zone = 0; zone < client().geometry().zones; ++zone) {
        promise_->make_durable(zone);
      }
    }
    const DriveView seen =
        come_back(killed ? disk_ : disk_.after_power_loss(chaos_, chaos_.fraction()));
    EXPECT_TRUE(earlier_promise_->is_kept_by(seen));
  }

  DriveView come_back(SimulatedDisk left) {
    disk_.before = left.before = nullptr;
    drive_.reset();
    disk_ = std::move(left);
    earlier_promise_ = promise_;
    power_on();
    return look_at(client());
  }

  Dice dice_;
  Dice chaos_;
  Trouble trouble_;
  bool cache_on_ = true;
  bool faults_on_ = false;
  bool sync_failed_ = false;
  std::uint64_t crashes_ = 0;
  std::uint64_t failures_ = 0;
  SimulatedDisk disk_;
  std::vector<SimulatedDisk> wrecks_;
  std::optional<Promise> promise_;
  std::optional<Promise> earlier_promise_;
  std::optional<PoweredDrive> drive_;
};

void run_workloads(Trouble trouble, const std::string& counted) {
  const std::uint64_t first = scale("FURROW_FIRST_SEED", 0);
  std::uint64_t count = 0;
  for (std::uint64_t seed = first; seed < first + scale("FURROW_DRIVE_SEEDS", 5); ++seed) {
    Workload workload(seed, trouble);
    for (int step = 0; step < 150; ++step) {
      SCOPED_TRACE(testing::Message() << "seed " << seed << ", step " << step);
      ASSERT_NO_THROW(workload.step());
      if (testing::Test::HasFailure()) return;
    }
    count += workload.troubles();
  }
  EXPECT_GT(count, 0);
  std::cout << count << " " << counted << "\n";
}

TEST(SimulatedDisk, LosingPowerAtAnyCallBreaksNoPromise) {
  run_workloads(Trouble::power_loss, "crash points");
}

TEST(SimulatedDisk, BeingFullFailsCommandsAndBreaksNoPromise) {
  run_workloads(Trouble::full_disk, "failed commands");
}

TEST(SimulatedDisk, IoErrorsFailCommandsAndBreakNoPromise) {
  run_workloads(Trouble::io_errors, "failed commands");
}

TEST(SimulatedDisk, AReadErrorIsAStatusAndLosesNothing) {
  SimulatedDisk disk;
  SimulatedFile file(disk);
  Dice dice{1};
  store::create(file, tiny_blueprint(dice));
  PoweredDrive drive(open(disk));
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
