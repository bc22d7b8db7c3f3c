// The drive merges adjacent writes of one batch. A host must not be able to tell.

#include "attach/local_link.hpp"
#include "drive/watched.hpp"
#include "host/vendor_logs.hpp"
#include "support/watched_disk.hpp"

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
std::vector<std::pair<Status, std::uint64_t>> submit(host::Link& link,
                                                     const std::vector<nvme::BlockCommand>& run,
                                                     unsigned version, bool together) {
  std::vector<Buffer> data(run.size());
  std::vector<Operation> operations(run.size());
  std::vector<Operation*> batch;
  for (std::size_t index = 0; index < run.size(); ++index) {
    data[index] =
        pattern(std::size_t{run[index].blocks} * small::block_bytes, version * 100 + index);
    operations[index] = {.command = run[index].encode(), .data = data[index]};
    batch.push_back(&operations[index]);
    if (!together) link.submit(operations[index]);
  }
  if (together) link.submit(batch);
  for (std::size_t done = 0; done < run.size();) done += link.wait(batch);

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

/// All but the latencies, of which a batch has other samples.
Buffer counters(Probe& drive) {
  nvme::StatisticsLog log = host::read_statistics(drive.client());
  for (nvme::KindStatistics& kind : log.kinds) kind.latency = {};
  Buffer bytes;
  append(bytes, bytes_of(log));
  return bytes;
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
    Dice same_dice({1});
    for (unsigned round = 1; round <= 300; ++round) {
      const auto run = random_run(dice, single);
      random_run(same_dice, batched);  // Choosing takes a report, which is counted.
      ASSERT_EQ(submit(batched.link(), run, round, true), submit(single.link(), run, round, false))
          << round;
      if (round % 10 == 0) {
        ASSERT_TRUE(everything(batched) == everything(single)) << round;
        ASSERT_TRUE(counters(batched) == counters(single)) << round;
      }
      disturb(batched, round);
      disturb(single, round);
    }
  }
}

TEST(Batches, RefuseTheOneBadWriteAmongItsLike) {
  using Spoil = void (*)(Operation&);
  const std::array<std::pair<Spoil, Status>, 2> ways = {{
      {[](Operation& write) { write.data = write.data.first(4); }, Status::sgl_length_invalid},
      {[](Operation& write) { write.command.flags |= 1; }, Status::invalid_field},
  }};
  for (const auto& [spoil, refusal] : ways) {
    for (std::size_t bad = 0; bad < 4; ++bad) {
      Probe drive(conventional_profile());
      Buffer data(small::block_bytes);
      std::array<Operation, 4> writes;
      std::array<Operation*, 4> batch{};
      for (Lba lba = 0; lba < writes.size(); ++lba) {
        const nvme::BlockCommand write{.opcode = IoOpcode::write, .nsid = 1, .lba = lba};
        writes[lba] = {.command = write.encode(), .data = data};
        batch[lba] = &writes[lba];
      }
      spoil(writes[bad]);
      drive.link().submit(batch);
      for (std::size_t done = 0; done < batch.size();) done += drive.link().wait(batch);
      for (std::size_t index = 0; index < writes.size(); ++index)
        EXPECT_EQ(writes[index].completion.status(), index == bad ? refusal : Status::success);
    }
  }
}

TEST(Batches, StopAtTheEndOfTheNamespace) {
  Probe drive(Profile{.conventional = true, .size = 65 * mib});  // It ends within a region.
  std::vector<nvme::BlockCommand> run(3, {.opcode = IoOpcode::write, .nsid = 1});
  for (std::size_t index = 0; index < run.size(); ++index)
    run[index].lba = drive.client().geometry().blocks - 2 + index;
  const auto answers = submit(drive.link(), run, 1, true);
  EXPECT_OK(answers[0].first);
  EXPECT_OK(answers[1].first);
  EXPECT_EQ(answers[2].first, Status::lba_out_of_range);
}

/// How many writes the image gets for eight commands of a block each.
std::uint64_t file_writes(const Profile& profile, IoOpcode opcode, bool together,
                          bool zrwa = false) {
  WatchedDisk disk;
  drive::Subsystem subsystem(disk.create_image(profile),
                             {.clock = std::make_shared<VirtualClock>()});
  const auto link = attach::connect_local(subsystem);
  // A run that opens its zone is not merged.
  if (!profile.conventional) {
    const nvme::ZoneSend open{.nsid = 1, .action = ZoneAction::open, .allocate_zrwa = zrwa};
    link->io(open.encode(), MutableBytes{}).check();
  }

  std::vector<nvme::BlockCommand> run;
  run.reserve(8);
  for (Lba lba = 0; lba < 8; ++lba) {
    run.push_back(
        {.opcode = opcode, .nsid = 1, .lba = opcode == IoOpcode::write ? lba : 0, .blocks = 1});
  }
  const std::uint64_t before = disk.writes;
  for (const auto& answer : submit(*link, run, 1, together)) EXPECT_OK(answer.first);
  return disk.writes - before;
}

TEST(Batches, StoreARunOfEightAsOnePayloadAndOneEntry) {
  for (const bool together : {false, true}) {
    const std::uint64_t expected = together ? 2 : 16;
    EXPECT_EQ(file_writes(small_profile(), IoOpcode::write, together), expected);
    EXPECT_EQ(file_writes(small_profile(), IoOpcode::write, together, true), expected);
    EXPECT_EQ(file_writes(small_profile(), IoOpcode::zone_append, together), expected);
    EXPECT_EQ(file_writes(conventional_profile(), IoOpcode::write, together), expected);
  }
}

}  // namespace
}  // namespace furrow::test
