// What a failure tells the host: Do Not Retry, how far a Copy came, and the error and SMART logs
// (Base 2.0 §3.3.3.2.1, §5.16.1.2, §5.16.1.3; NVM 1.0 §3.2.2.1).

#include "attach/local_link.hpp"
#include "drive/bare_queue.hpp"
#include "image/image.hpp"
#include "store/simulated_disk.hpp"

namespace furrow::test {
namespace {

using nvme::Fault;
using nvme::IoOpcode;
using nvme::LogPage;
using store::test::Call;
using store::test::SimulatedDisk;
using store::test::SimulatedFile;

bool may_retry(const Completion& completion) {
  EXPECT_FALSE(completion.ok());
  return (completion.status_field & Completion::do_not_retry) == 0;
}

Completion transfer(host::Link& link, const nvme::BlockCommand& command) {
  Buffer data(std::size_t{command.blocks} * small::block_bytes);
  return link.execute(nvme::QueueKind::io, command.encode(), data);
}

/// Three ranges of four blocks, all from block 0 on.
Completion copy_three(host::Link& link, Lba destination) {
  std::array<nvme::CopyRange, 3> ranges{};
  for (Lba i = 0; i < ranges.size(); ++i) ranges[i] = {.lba = 4 * i, .blocks_minus_one = 3};
  return link.execute(nvme::QueueKind::io, nvme::Copy{1, destination, 3}.encode(),
                      mutable_bytes_of(ranges));
}

TEST(Copy, AFailureNamesTheFirstRangeThatWasNotCopied) {
  for (const profile::Profile& profile : {small_profile(), conventional_profile()}) {
    for (const std::uint32_t block : {0, 3, 4, 7, 8, 9, 11}) {
      Probe drive(profile);
      ASSERT_OK(drive.write(0, 12));
      drive.inject(Fault::write_error, start(1) + block);
      const Completion completion = copy_three(drive.link(), start(1));
      EXPECT_EQ(completion.status(), Status::write_fault);
      EXPECT_EQ(completion.result, block / 4) << profile.name << ", block " << block;
    }
  }
}

TEST(Copy, AFailureThatWroteNothingNamesRangeZero) {
  Probe drive(conventional_profile());
  ASSERT_OK(drive.write(0, 12));
  drive.inject(Fault::read_error, 9);
  const Completion completion = copy_three(drive.link(), 1);
  EXPECT_EQ(completion.status(), Status::unrecovered_read_error);
  EXPECT_EQ(completion.result, 0);
}

TEST(ErrorLog, NamesTheFirstBlockThatACompareFoundDifferent) {
  Probe drive;
  ASSERT_OK(drive.write(0, 8));
  Buffer data = drive.blocks(2, 6);
  for (const std::size_t block : {3, 5}) data[block * small::block_bytes + 100] ^= std::byte{1};
  ASSERT_EQ(drive.client().compare(2, data).status, Status::compare_failure);
  EXPECT_EQ(drive.client().error_log().check().at(0).lba, 5);
}

TEST(SmartLog, CopyReadsAndWritesAndVerifyReads) {
  Probe drive(conventional_profile());
  const std::array<host::BlockRange, 2> sources = {{{0, 100}, {300, 25}}};
  drive.client().copy(sources, 500).check();
  nvme::SmartLog log = drive.client().smart_log().check();
  EXPECT_EQ(log.data_units_written.low, 1);
  EXPECT_EQ(log.data_units_read.low, 1);
  EXPECT_EQ(log.write_commands.low, 1);
  drive.client().verify({0, 1}).check();
  log = drive.client().smart_log().check();
  EXPECT_EQ(log.data_units_read.low, 2);
  EXPECT_EQ(log.read_commands.low, 2);
}

TEST(DoNotRetry, IsClearForAReadThatFailedByChanceAndSetForABadBlock) {
  Probe drive(small_with([](auto& profile) { profile.aging.read_error_rate = 1; }));
  ASSERT_OK(drive.write(0, 12));
  for (const bool bad : {false, true}) {
    if (bad) drive.inject(Fault::read_error, 0);
    for (const IoOpcode opcode : {IoOpcode::read, IoOpcode::compare, IoOpcode::verify}) {
      EXPECT_EQ(may_retry(transfer(drive.link(), {opcode, 1, 0, 1})), !bad);
    }
    EXPECT_EQ(may_retry(copy_three(drive.link(), start(1))), !bad);
  }
}

TEST(DoNotRetry, IsClearForAWriteThatFailedByChanceWhileTheZoneWouldTakeItAgain) {
  Probe drive(small_with([](auto& profile) { profile.aging.write_error_rate = 1; }));
  std::set<bool> seen;
  for (int round = 0; round < 40; ++round) {
    const bool retry = may_retry(transfer(drive.link(), {IoOpcode::write, 1, 0, 2}));
    EXPECT_EQ(retry, drive.pointer(0) == 0);
    seen.insert(retry);
    EXPECT_TRUE(may_retry(transfer(drive.link(), {IoOpcode::zone_append, 1, 0, 2})));
    ASSERT_OK(drive.send(ZoneAction::reset, 0));
  }
  EXPECT_EQ(seen.size(), 2);

  profile::Profile profile = conventional_profile();
  profile.aging.write_error_rate = 1;
  EXPECT_TRUE(may_retry(transfer(Probe(profile).link(), {IoOpcode::write, 1, 0, 8})));
}

/// As a host without Furrow's own types would send it.
Status inject_transient(Probe& drive, Fault fault, Lba lba) {
  nvme::Command command = nvme::Inject{.fault = fault, .nsid = 1, .target = lba}.encode();
  command.cdw12 |= 1U << 17;
  return drive.link().admin(command).status;
}

TEST(DoNotRetry, IsSetForAnInjectedWriteErrorUnlessItIsTransient) {
  Probe drive(small_profile(), Backing::file);
  drive.inject(Fault::write_error, 0);
  ASSERT_OK(inject_transient(drive, Fault::write_error, 1));
  // The later injection at a block replaces the earlier.
  ASSERT_OK(inject_transient(drive, Fault::write_error, 2));
  drive.inject(Fault::write_error, 2);
  drive.reopen();
  for (const Lba lba : {0, 1, 2}) {
    const Completion completion = transfer(drive.link(), {IoOpcode::write, 1, lba, 1});
    EXPECT_EQ(completion.status(), Status::write_fault);
    EXPECT_EQ(may_retry(completion), lba == 1) << lba;
    ASSERT_OK(drive.write(lba, 1));
  }
  EXPECT_EQ(inject_transient(drive, Fault::read_error, 0), Status::invalid_field);
}

/// Two namespaces, of which the second lies on a disk that can fail.
struct FailingDisk : testing::Test {
  static std::vector<std::unique_ptr<store::Store>> images(SimulatedDisk& disk) {
    SimulatedFile file(disk);
    store::create(file, image::blueprint_for(conventional_profile()));
    std::vector<std::unique_ptr<store::Store>> both;
    both.push_back(image::create_memory_image(conventional_profile()));
    both.push_back(store::open(std::make_unique<SimulatedFile>(disk)));
    return both;
  }

  FailingDisk() {
    disk.before = [this](Call call, store::Range) {
      return failing.load() == call ? std::make_error_code(std::errc::io_error) : std::error_code{};
    };
  }
  ~FailingDisk() override { failing = std::nullopt; }

  /// Expects that the last error was logged against namespace 2, and that `errors` count there.
  void expect_logged(std::uint64_t errors, Lba lba = 0) {
    const nvme::ErrorLogEntry entry = client.error_log().check().at(0);
    EXPECT_EQ(entry.nsid, 2);
    EXPECT_EQ(entry.lba, lba);
    for (const nvme::NamespaceId nsid : {1, 2}) {
      nvme::SmartLog log;
      client.get_log({LogPage::smart, nsid}, mutable_bytes_of(log)).check();
      EXPECT_EQ(log.error_log_entries.low, nsid == 2 ? errors : 0);
      EXPECT_EQ(log.media_errors.low, nsid == 2 ? errors : 0);
    }
  }

  std::atomic<std::optional<Call>> failing;
  SimulatedDisk disk;
  drive::Subsystem subsystem{images(disk)};
  std::unique_ptr<host::Link> link = attach::connect_local(subsystem);
  host::Client client{*link, 2};
};

TEST_F(FailingDisk, AFailedSyncIsLoggedAndCountedWithItsNamespace) {
  failing = Call::sync;
  EXPECT_FALSE(may_retry(transfer(*link, {IoOpcode::write, 2, 5, 1, true})));
  expect_logged(1, 5);
  EXPECT_EQ(client.flush().status, Status::write_fault);
  expect_logged(2);
  EXPECT_EQ(link->io(make_command(IoOpcode::flush, nvme::all_namespaces)).status,
            Status::write_fault);
  expect_logged(3);
  EXPECT_EQ(client.set_feature(nvme::Feature::write_cache, 0).status, Status::write_fault);
  expect_logged(4);
}

TEST_F(FailingDisk, SoIsAnAdminCommandForAllNamespaces) {
  ASSERT_OK(transfer(*link, {IoOpcode::write, 2, 5, 1}).status());
  failing = Call::sync;
  EXPECT_EQ(link->admin(nvme::Format{nvme::all_namespaces}.encode()).status, Status::write_fault);
  expect_logged(1);
  const nvme::SetFeatures protect{nvme::Feature::write_protection, nvme::all_namespaces, 1};
  EXPECT_EQ(link->admin(protect.encode()).status, Status::write_fault);
  expect_logged(2);
}

TEST_F(FailingDisk, AReadThatTheDiskFailedMayBeRetried) {
  ASSERT_OK(transfer(*link, {IoOpcode::write, 2, 5, 1}).status());
  disk.read_error = std::make_error_code(std::errc::io_error);
  EXPECT_TRUE(may_retry(transfer(*link, {IoOpcode::read, 2, 5, 1})));
  disk.read_error = {};
  EXPECT_OK(transfer(*link, {IoOpcode::read, 2, 5, 1}).status());
}

}  // namespace
}  // namespace furrow::test
