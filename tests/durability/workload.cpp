#include "durability/workload.hpp"

namespace furrow::test {
namespace {

using nvme::Status;

constexpr int most_interruptions = 3;

bool is_disk_failure(Status status) {
  return status == Status::capacity_exceeded || status == Status::write_fault;
}

/// What a successful write or append makes of a zone, which no host can see within a batch.
void add_write(ZoneView& zone, const host::Operation& write, const host::Geometry& geometry) {
  nvme::ZoneDescriptor& descriptor = zone.descriptor;
  nvme::Lba lba = write.command.is(nvme::IoOpcode::zone_append)
                      ? write.completion.result
                      : nvme::BlockCommand::decode(write.command).lba;
  for (Bytes rest = write.data; !rest.empty(); rest = rest.subspan(zone.transfer_bytes)) {
    zone.blocks.at(lba++ - descriptor.start) = fingerprint(rest.first(zone.transfer_bytes));
  }
  if (!zone.has_zrwa()) descriptor.write_pointer = lba;
  while (descriptor.write_pointer + geometry.zrwa_size < lba) {
    descriptor.write_pointer += geometry.zrwa_granularity;
  }
  const bool full = descriptor.write_pointer == descriptor.start + descriptor.capacity;
  descriptor.state_field = static_cast<std::uint8_t>(
      nvme::at_bit(full ? nvme::ZoneState::full : nvme::ZoneState::implicitly_opened, 4));
}

}  // namespace

std::unique_ptr<store::Store> open_simulated(SimulatedDisk& disk) {
  return store::open(std::make_unique<SimulatedFile>(disk));
}

Workload::Workload(std::uint64_t seed, const Options& options, Counts& counts)
    : dice_{seed}, chaos_{seed, 1}, options_(options), counts_(counts) {
  store::Blueprint blueprint = tiny_blueprint(dice_);
  if (options.overlaps) {
    // A command that found a ring full would wait for the checkpoint that it interrupts. Half of
    // each of these holds one step and the interruptions.
    blueprint.shape.journal_entries = 32;
    blueprint.shape.spill_bytes = 128 * kib;
  }
  SimulatedFile file(disk_);
  store::create(file, blueprint);
  layout_.emplace(store::read_label(file).header);
  power_on();
}

Workload::~Workload() {
  disk_.before = nullptr;
  disk_.ignores = nullptr;
}

void Workload::step() {
  drive_->clock->advance(std::chrono::seconds(1));
  const std::uint64_t roll = dice_.below(options_.steady ? 96 : 100);
  if (roll < 12 && cache_on_) {
    batch(Step::choose_run(dice_, client()));
  } else if (roll < 88) {
    command(Step::choose(dice_, client()));
  } else if (roll < 93) {
    maintain();
  } else if (roll < 96) {
    set_cache(roll != 93);
  } else if (roll < 97) {
    format();
  } else {
    restart(roll == 97);
  }
  if (options_.overlaps) maintain();
  check_crashes();
}

void Workload::power_on() {
  drive_.emplace(open_simulated(disk_));
  promise_.emplace(look_at(client()));
  cache_on_ = true;
  sync_failed_ = false;
  disk_.before = [this](Call call, store::Range range) { return before(call, range); };
}

std::error_code Workload::before(Call call, store::Range range) {
  if (interruptions_left_ != 0) interrupt_checkpoint(call, range);
  if (call == Call::write && lies_in(range, layout().journal)) ++entries_written_;
  if (options_.trouble == Trouble::power_loss) cut_power();
  if (!faults_on_) return {};
  if (options_.trouble == Trouble::full_disk && call == Call::write && chaos_.chance(0.15)) {
    return make_error_code(std::errc::no_space_on_device);
  }
  if (options_.trouble == Trouble::io_errors && chaos_.chance(0.02)) {
    sync_failed_ |= call == Call::sync || call == Call::sync_range;
    return make_error_code(std::errc::io_error);
  }
  return {};
}

void Workload::with_faults(const std::function<void()>& work) {
  faults_on_ = true;
  work();
  faults_on_ = false;
}

void Workload::cut_power() { wrecks_.push_back(disk_.after_power_loss(chaos_, chaos_.fraction())); }

void Workload::check_crashes(const std::optional<Promise>& formatted) {
  while (!wrecks_.empty() && !testing::Test::HasFailure()) {
    SimulatedDisk left = std::move(wrecks_.back());
    wrecks_.pop_back();
    std::vector<SimulatedDisk> second_wrecks;
    if (chaos_.chance(0.03)) {
      left.before = [&](Call /*call*/, store::Range /*range*/) {
        second_wrecks.push_back(left.after_power_loss(chaos_, chaos_.fraction()));
        return std::error_code{};
      };
      const PoweredDrive recovering(open_simulated(left));
      left.before = nullptr;
    }
    check(left, formatted);
    for (SimulatedDisk& second : second_wrecks) check(second, formatted);
  }
}

void Workload::check(SimulatedDisk& left, const std::optional<Promise>& formatted) {
  ++counts_.crash_points;
  const DriveView seen = examine(open_simulated(left));
  if (formatted && formatted->is_kept_by(seen)) return;
  EXPECT_TRUE(promise_->is_kept_by(seen));
}

void Workload::command(Step step) {
  Status status{};
  in_fua_command_ = step.fua;
  with_faults([&] { status = step.run(client()); });
  in_fua_command_ = false;
  const ZoneView now = look_at(client(), step.zone);
  if (is_disk_failure(status)) {
    ++counts_.failed_commands;
    EXPECT_NE(options_.trouble, Trouble::power_loss);
    if (!sync_failed_) {
      EXPECT_TRUE(now.same_contents(promise_->latest(step.zone))) << "a failed command took hold";
    }
  }
  promise_->allow(step.zone, now);
  check_crashes();
  if (status != Status::success || !syncs(step)) return;

  EXPECT_FALSE(sync_failed_) << "a sync succeeded after one had failed";
  for (nvme::ZoneIndex zone = 0; zone < client().geometry().zones; ++zone) {
    if (step.is_flush() || zone == step.zone) promise_->make_durable(zone);
  }
  cut_power();
}

void Workload::batch(std::vector<Step> run) {
  if (run.empty()) return;
  std::vector<host::Operation> operations(run.size());
  std::vector<host::Operation*> all;
  for (std::size_t index = 0; index < run.size(); ++index) {
    operations[index] = {.command = run[index].command, .data = run[index].data};
    all.push_back(&operations[index]);
  }
  const nvme::ZoneIndex zone = run.front().zone;
  ZoneView expected = look_at(client(), zone);
  const std::uint64_t entries_before = entries_written_;
  with_faults([&] {
    drive_->link->submit(all);
    for (std::size_t done = 0; done < run.size();) done += drive_->link->wait(all);
  });

  std::uint64_t written = 0;
  for (const host::Operation& operation : operations) {
    if (is_disk_failure(operation.completion.status())) {
      ++counts_.failed_commands;
      EXPECT_NE(options_.trouble, Trouble::power_loss);
      if (expected.has_zrwa()) {  // Its implicit flush may have been made all the same.
        ZoneView flushed = expected;
        add_write(flushed, operation, client().geometry());
        flushed.blocks = expected.blocks;
        promise_->allow(zone, flushed);
      }
    }
    if (!operation.completion.ok()) continue;
    ++written;
    add_write(expected, operation, client().geometry());
    promise_->allow(zone, expected);
  }
  if (entries_written_ - entries_before < written) ++counts_.merged_runs;
  const ZoneView now = look_at(client(), zone);
  EXPECT_TRUE(now.same_contents(expected)) << "a zone holds other than the writes that succeeded";
  promise_->allow(zone, now);
}

void Workload::maintain() {
  interruptions_left_ = options_.overlaps ? most_interruptions : 0;
  with_faults([&] { drive_->image.maintain(true); });
  interruptions_left_ = 0;
}

// The command runs on the checkpoint's thread, so it must need no lock that is held at this call.
// That rules out a region's blocks, and a sync within a sync.
void Workload::interrupt_checkpoint(Call call, store::Range range) {
  const bool in_tables = call == Call::write && range.offset >= layout().intents.offset &&
                         range.offset < layout().maps.end();
  if ((!in_tables && call != Call::sync) || !dice_.chance(0.4)) return;
  Step step = Step::choose(dice_, client());
  if (call == Call::sync && syncs(step)) return;
  const int left = std::exchange(interruptions_left_, 0);
  command(std::move(step));
  ++counts_.commands_in_checkpoints;
  interruptions_left_ = left - 1;
}

void Workload::set_cache(bool on) {
  const Status status = client().set_feature(nvme::Feature::write_cache, on ? 1 : 0).status;
  EXPECT_TRUE(status == Status::success || options_.trouble != Trouble::power_loss);
  cache_on_ = on;
}

void Workload::format() {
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
  EXPECT_TRUE(is_disk_failure(status) && options_.trouble != Trouble::power_loss) << status;
  ++counts_.failed_commands;
  check_crashes();
  const DriveView seen = come_back(disk_.after_power_loss(chaos_, chaos_.fraction()));
  if (!std::ranges::all_of(seen, &ZoneView::is_blank)) {
    EXPECT_TRUE(earlier_promise_->is_kept_by(seen));
  }
}

void Workload::restart(bool killed) {
  if (killed && !sync_failed_) {
    for (nvme::ZoneIndex zone = 0; zone < client().geometry().zones; ++zone) {
      promise_->make_durable(zone);
    }
  }
  const DriveView seen =
      come_back(killed ? disk_ : disk_.after_power_loss(chaos_, chaos_.fraction()));
  EXPECT_TRUE(earlier_promise_->is_kept_by(seen));
}

DriveView Workload::come_back(SimulatedDisk left) {
  disk_.before = left.before = nullptr;
  drive_.reset();
  disk_ = std::move(left);
  earlier_promise_ = promise_;
  power_on();
  return look_at(client());
}

}  // namespace furrow::test
