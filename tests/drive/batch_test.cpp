// The drive merges adjacent writes of one batch. A host must not be able to tell.

#include "drive/watched.hpp"

namespace furrow::test {
namespace {

using host::Operation;
using nvme::IoOpcode;

/// Runs of writes and appends that mostly follow one another, and now and then do not.
std::vector<nvme::BlockCommand> random_run(Dice& dice, Probe& drive) {
  const bool zoned = drive.client().geometry().zoned;
  const auto index = static_cast<ZoneIndex>(dice.below(4));
  const bool append = dice.chance(0.3);
  Lba lba = zoned ? start(index) + drive.pointer(index) : drive.client().geometry().blocks - 40;
  if (dice.chance(0.3)) lba += dice.below(18);

  std::vector<nvme::BlockCommand> run(2 + dice.below(8));
  for (nvme::BlockCommand& command : run) {
    command = {.opcode = append ? IoOpcode::zone_append : IoOpcode::write,
               .nsid = 1,
               .lba = append ? start(index) : lba,
               .blocks = static_cast<std::uint32_t>(1 + dice.below(dice.chance(0.1) ? 20 : 4)),
               .fua = dice.chance(0.05)};
    lba += command.blocks - (dice.chance(0.05) ? 1 : 0);
  }
  return run;
}

/// The status and result of each command.
std::vector<std::pair<Status, std::uint64_t>> submit(Probe& drive,
                                                     const std::vector<nvme::BlockCommand>& run,
                                                     unsigned version, bool together) {
  std::vector<Buffer> data(run.size());
  std::vector<Operation> operations(run.size());
  std::vector<Operation*> batch;
  for (std::size_t index = 0; index < run.size(); ++index) {
    data[index] = drive.blocks(run[index].lba + index, run[index].blocks, version);
    operations[index] = {.command = run[index].encode(), .data = data[index]};
    batch.push_back(&operations[index]);
    if (!together) drive.link().submit(operations[index]);
  }
  if (together) drive.link().submit(batch);
  for (std::size_t done = 0; done < run.size();) done += drive.link().wait(batch);

  std::vector<std::pair<Status, std::uint64_t>> answers;
  answers.reserve(run.size());
  for (const Operation& each : operations)
    answers.emplace_back(each.completion.status(), each.completion.result);
  return answers;
}

Buffer everything(Probe& drive) {
  const host::Geometry& geometry = drive.client().geometry();
  Buffer all;
  Buffer part(std::size_t{small::zone_size} * small::block_bytes);
  for (ZoneIndex index = 0; index < 4; ++index) {
    const Lba lba = geometry.zoned ? start(index) : geometry.blocks - start(index + 1);
    drive.client().read(lba, part).check();
    append(all, part);
    if (geometry.zoned) append(all, bytes_of(drive.zone(index)));
  }
  const nvme::SmartLog smart = drive.client().smart_log().check();
  append(all, bytes_of(smart.write_commands));
  append(all, bytes_of(smart.data_units_written));
  return all;
}

void disturb(Probe& drive, std::uint64_t seed) {
  Dice dice({seed});
  const auto index = static_cast<ZoneIndex>(dice.below(4));
  if (dice.chance(0.05)) {
    static_cast<void>(drive.client().inject(
        {.fault = Fault::write_error, .target = start(index) + dice.below(48)}));
  }
  if (!drive.client().geometry().zoned || !dice.chance(0.5)) return;
  EXPECT_OK(drive.client().inject({.fault = Fault::repair, .target = index}).status);
  if (dice.chance(0.5)) static_cast<void>(drive.open_zrwa(index));
}

TEST(Batches, GiveWhatTheirCommandsWouldOneAtATime) {
  for (const Profile& profile : {small_profile(), conventional_profile()}) {
    Probe batched(profile, Backing::file);
    Probe single(profile);
    Dice dice({1});
    for (unsigned round = 1; round <= 300; ++round) {
      const auto run = random_run(dice, single);
      ASSERT_EQ(submit(batched, run, round, true), submit(single, run, round, false)) << round;
      if (round % 10 == 0) {
        ASSERT_TRUE(everything(batched) == everything(single)) << round;
      }
      disturb(batched, round);
      disturb(single, round);
    }
  }
}

}  // namespace
}  // namespace furrow::test
