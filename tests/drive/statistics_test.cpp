// What the vendor log pages and a tracer say of the drive.

#include "attach/local_link.hpp"
#include "drive/telemetry/tracer.hpp"
#include "drive/watched.hpp"
#include "host/vendor_logs.hpp"

namespace furrow::test {
namespace {

using namespace std::chrono_literals;
using drive::Cause;
using nvme::CommandKind;
using testing::ElementsAre;
using testing::HasSubstr;
using Numbers = std::vector<std::uint64_t>;

constexpr std::uint64_t block = small::block_bytes;

nvme::StatisticsLog statistics(Probe& drive) { return host::read_statistics(drive.client()); }

/// Commands, errors and blocks.
Numbers counts(Probe& drive, CommandKind kind) {
  const nvme::KindStatistics counted = statistics(drive).of(kind);
  return {counted.commands, counted.errors, counted.bytes / block};
}

/// In blocks: host, saved, flash, Finish's padding, the drive's padding, rewritten.
Numbers written(Probe& drive) {
  const nvme::WriteTotals totals = statistics(drive).written;
  return {totals.host_bytes / block,          totals.zrwa_saved_bytes / block,
          totals.flash_bytes / block,         totals.finish_padding_bytes / block,
          totals.drive_padding_bytes / block, totals.rewritten_bytes / block};
}

std::string last_reason(Probe& drive) { return host::read_refusals(drive.client()).at(0).reason; }

/// One batch of `count` writes of two blocks in a row.
void write_batch(Probe& drive, Lba lba, std::size_t count) {
  Buffer data = drive.blocks(lba, 2);
  std::vector<host::Operation> operations(count);
  std::vector<host::Operation*> batch;
  for (host::Operation& operation : operations) {
    const nvme::BlockCommand write{nvme::IoOpcode::write, 1, std::exchange(lba, lba + 2), 2};
    operation = {.command = write.encode(), .data = data};
    batch.push_back(&operation);
  }
  drive.link().submit(batch);
  for (std::size_t done = 0; done < count;) done += drive.link().wait(batch);
}

struct Recorder : drive::Tracer {
  void command(const drive::QueueIdentity* /*queue*/, const drive::CommandRecord& record) override {
    (record.queue == nvme::QueueKind::io ? io : admin).push_back(record);
  }
  void own_change(const drive::OwnChange& change) override { own.push_back(change); }

  std::vector<drive::CommandRecord> io;
  std::vector<drive::CommandRecord> admin;
  std::vector<drive::OwnChange> own;
};

/// Both ways through a queue must count alike.
struct Counting : testing::TestWithParam<bool> {
  static Probe make(const Profile& profile = willful(), Backing backing = Backing::memory) {
    return Probe(profile, backing, {.tracer = GetParam() ? std::make_shared<Recorder>() : nullptr});
  }
};
INSTANTIATE_TEST_SUITE_P(, Counting, testing::Bool(),
                         [](const auto& each) { return each.param ? "Traced" : "AtFullSpeed"; });

TEST_P(Counting, CommandsCountByKindAndErrorsByStatus) {
  Probe drive = make();
  ASSERT_OK(drive.write(0, 3));
  write_batch(drive, 3, 4);
  ASSERT_OK(drive.append(1, 5));
  ASSERT_OK(drive.read(0, 7));
  ASSERT_OK(drive.client().flush().status);
  ASSERT_OK(drive.send(ZoneAction::finish, 1));
  EXPECT_EQ(drive.write(0, 1), Status::zone_invalid_write);
  EXPECT_EQ(drive.append(1, 1), Status::zone_full);
  EXPECT_EQ(drive.write(40, 1), Status::zone_invalid_write);
  ASSERT_OK(drive.client().write_zeroes({11, 2}).status);

  EXPECT_EQ(counts(drive, CommandKind::write), (Numbers{7, 2, 11}));
  EXPECT_EQ(counts(drive, CommandKind::append), (Numbers{2, 1, 5}));
  EXPECT_EQ(counts(drive, CommandKind::read), (Numbers{1, 0, 7}));
  for (const CommandKind kind : {CommandKind::flush, CommandKind::finish, CommandKind::other}) {
    EXPECT_EQ(counts(drive, kind), (Numbers{1, 0, 0}));
    EXPECT_EQ(statistics(drive).of(kind).latency.samples, 1);
  }
  const auto errors = statistics(drive).errors;
  EXPECT_EQ(std::pair(errors[0].status, errors[0].count), std::pair(Status::zone_full, 1UL));
  EXPECT_EQ(std::pair(errors[1].status, errors[1].count),
            std::pair(Status::zone_invalid_write, 2UL));
  EXPECT_EQ(errors[2].status, Status::success);
  EXPECT_EQ(written(drive), (Numbers{18, 0, 61, 43, 0, 0}));
}

TEST_P(Counting, AZrwaSavesWhatIsOverwrittenAndPaysForWhatIsFlushed) {
  Probe drive = make(willful(), Backing::file);
  ASSERT_OK(drive.open_zrwa(0));
  ASSERT_OK(drive.write(2, 4));
  ASSERT_OK(drive.write(0, 4));
  EXPECT_EQ(written(drive), (Numbers{8, 2, 0, 0, 0, 0}));
  ASSERT_OK(drive.flush_zrwa(3));
  drive.reopen();
  write_batch(drive, 4, 5);
  EXPECT_EQ(written(drive), (Numbers{18, 4, 8, 0, 0, 0}));
  ASSERT_OK(drive.send(ZoneAction::finish, 0));
  EXPECT_EQ(written(drive), (Numbers{18, 4, 48, 34, 0, 0}));
  EXPECT_DOUBLE_EQ(statistics(drive).written.write_amplification(), 48.0 / 18);
}

TEST_P(Counting, OnlyFinishingAnActiveZonePads) {
  Probe drive = make();
  ASSERT_OK(drive.send(ZoneAction::finish, 0));
  ASSERT_OK(drive.write(start(1), small::capacity));
  ASSERT_OK(drive.send(ZoneAction::finish, 1));
  EXPECT_EQ(written(drive), (Numbers{48, 0, 48, 0, 0, 0}));
  for (const ZoneIndex zone : {2, 3, 4}) ASSERT_OK(drive.write(start(zone), 8));
  drive.inject(Fault::excursion, 4);
  ASSERT_OK(drive.client().send_all(ZoneAction::finish).status);
  EXPECT_EQ(written(drive), (Numbers{72, 0, 192, 80, 40, 0}));
}

TEST_P(Counting, AnExpiredRecommendationRewritesOrFinishes) {
  for (const bool excursions : {false, true}) {
    Profile profile = willful();
    profile.excursions = excursions;
    Probe drive = make(profile);
    ASSERT_OK(drive.write(0, small::capacity));
    ASSERT_OK(drive.write(start(1), 8));
    drive.inject(Fault::recommend_reset, 0);
    drive.inject(Fault::recommend_finish, 1);
    drive.clock().advance(15s);
    EXPECT_EQ(written(drive),
              (excursions ? Numbers{56, 0, 144, 0, 40, 48} : Numbers{56, 0, 112, 0, 0, 56}));
  }
}

TEST_P(Counting, EachNamespaceCountsItsOwn) {
  Probe drive({conventional_profile(), small_profile()}, Backing::memory,
              {.tracer = GetParam() ? std::make_shared<Recorder>() : nullptr});
  host::Client zoned(drive.link(), 2);
  write_batch(drive, 0, 3);
  ASSERT_OK(zoned.write(0, Buffer(block)).status);
  EXPECT_EQ(counts(drive, CommandKind::write), (Numbers{3, 0, 6}));
  EXPECT_EQ(written(drive), (Numbers{6, 0, 6, 0, 0, 0}));
  EXPECT_FALSE(statistics(drive).has(nvme::StatisticsLog::zoned));
  EXPECT_THAT(host::read_zone_map(drive.client()).zones, testing::IsEmpty());
  EXPECT_EQ(host::read_statistics(zoned).written.host_bytes, block);
}

TEST_P(Counting, CountsOutliveAPowerCutAndAProcessButNotAPowerOn) {
  Probe drive = make(willful(), Backing::file);
  drive.clock().advance(1s);
  ASSERT_OK(drive.client().write(0, drive.blocks(0, 2), {.fua = true}).status);
  EXPECT_EQ(drive.write(9, 1), Status::zone_invalid_write);
  drive.inject(Fault::power_cut, 1);
  drive.link().reconnect();
  drive.reopen();
  EXPECT_EQ(drive.write(7, 1), Status::zone_invalid_write);
  EXPECT_EQ(counts(drive, CommandKind::write), (Numbers{3, 2, 2}));
  EXPECT_EQ(statistics(drive).of(CommandKind::write).latency.samples, 3);
  EXPECT_EQ(statistics(drive).errors[0].count, 2);
  EXPECT_EQ(statistics(drive).since, 0s);
  const auto refusals = host::read_refusals(drive.client());
  ASSERT_EQ(refusals.size(), 2);
  EXPECT_EQ((Numbers{refusals[0].sequence, refusals[0].lba, refusals[1].sequence, refusals[1].lba}),
            (Numbers{2, 7, 1, 9}));

  drive.power_cycle();
  EXPECT_EQ(counts(drive, CommandKind::write), (Numbers{0, 0, 0}));
  EXPECT_EQ(statistics(drive).since, 1s);
  EXPECT_THAT(host::read_refusals(drive.client()), testing::IsEmpty());
}

TEST(Statistics, ABusyQueueIsSampledAndAQuietOneTimedWhole) {
  Probe drive;
  for (int count = 0; count < 10; ++count) {
    drive.clock().advance(1ms);
    ASSERT_OK(drive.read(0, 1));
  }
  EXPECT_EQ(statistics(drive).of(CommandKind::read).latency.samples, 10);
  // The 1st, 3rd, 7th and so on to the 255th, then one in 251.
  for (int count = 0; count < 255 + 2 * 251; ++count) ASSERT_OK(drive.read(0, 1));
  EXPECT_EQ(statistics(drive).of(CommandKind::read).latency.samples, 10 + 8 + 2);
}

TEST(Statistics, AHistogramBoundsEachLatencyWithinAQuarter) {
  using nvme::Latencies;
  for (std::size_t bucket = 0; bucket + 1 < Latencies::bucket_count; ++bucket) {
    EXPECT_EQ(Latencies::bucket_of(Latencies::bucket_end(bucket) - 1ns), bucket);
    EXPECT_EQ(Latencies::bucket_of(Latencies::bucket_end(bucket)), bucket + 1);
  }
  EXPECT_EQ(Latencies::bucket_of(Duration::max()), Latencies::bucket_count - 1);
  Latencies latencies;
  for (int count = 0; count < 99; ++count) latencies.add(10us);
  const Latencies earlier = latencies;
  latencies.add(1010us);
  EXPECT_EQ(latencies.mean(), 20us);
  EXPECT_EQ(latencies.percentile(99), 10240ns);
  EXPECT_EQ(latencies.percentile(100), 1010us);
  EXPECT_EQ(latencies.since(earlier).mean(), 1010us);
}

TEST(Statistics, ZonesShowTheirResourcesFillResetsAndDeadline) {
  Watched drive;
  ASSERT_OK(drive.cycle(1).status);
  drive.put_in(1, ZoneState::full);
  drive.put_in(2, ZoneState::closed);
  ASSERT_OK(drive.open_zrwa(3));
  drive.clock().advance(1s);
  drive.recommend(1, 1);

  const nvme::StatisticsLog log = statistics(drive);
  EXPECT_EQ((Numbers{log.open.used, log.open.limit, log.active.used, log.active.limit,
                     log.zrwa.used, log.zrwa.limit}),
            (Numbers{1, 3, 2, 5, 1, 2}));
  EXPECT_EQ(log.zones_in(ZoneState::empty), 9);
  EXPECT_EQ(log.zones_in(ZoneState::full), 1);
  const host::ZoneMap map = host::read_zone_map(drive.client(), 1, 2);
  EXPECT_EQ(map.now, 1s);
  EXPECT_THAT(map.zones, ElementsAre(nvme::ZoneSummary{ZoneState::full, rzr, {}, 2, 48, 1, 21s},
                                     nvme::ZoneSummary{ZoneState::closed, 0, {}, 2, 48, 0, 0s}));
}

TEST(Statistics, TheZoneMapReadsInPiecesThatSplitAnEntry) {
  Probe drive(small_with([](Profile& profile) {
    profile.zones = 12'000;
    profile.max_transfer = profile.max_append;
  }));
  for (const ZoneIndex zone : {2730, 5461, 11'999}) ASSERT_OK(drive.write(start(zone), 5));
  const auto zones = host::read_zone_map(drive.client()).zones;
  ASSERT_EQ(zones.size(), 12'000);
  EXPECT_EQ(std::ranges::count(zones, nvme::ZoneSummary{.capacity = 48}), 11'997);
  for (const ZoneIndex zone : {2730, 5461, 11'999}) EXPECT_EQ(zones[zone].write_pointer, 5);
}

TEST(Statistics, AZoneInDetailShowsItsWindowUpToItsCapacity) {
  Probe drive(small_profile(), Backing::memory, {.injection = false});
  ASSERT_OK(drive.open_zrwa(1));
  ASSERT_OK(drive.write(start(1), 42));
  ASSERT_OK(drive.write(start(1) + 43, 1));
  const host::ZoneDetail detail = host::read_zone_detail(drive.client(), 1);
  EXPECT_EQ((Numbers{detail.index, detail.zone.write_pointer, detail.zrwa_blocks,
                     detail.flush_range_blocks}),
            (Numbers{1, 36, 8, 4}));
  EXPECT_THAT(detail.written, ElementsAre(1, 1, 1, 1, 1, 1, 0, 1, 0, 0, 0, 0));
  EXPECT_THAT(host::read_zone_detail(drive.client(), 0).written, testing::IsEmpty());
  EXPECT_THROW(host::read_zone_detail(drive.client(), small::zones), UsageError);
}

TEST(Statistics, APageRefusesWhatLiesBeyondIt) {
  namespace log = nvme::vendor_log;
  Probe drive;
  Buffer data(64);
  for (const auto& [id, end] : {std::pair(log::statistics, 18944UL),
                                {log::zone_map, 64 + 12 * 24},
                                {log::zone_detail, (11UL << 32) + 68},
                                {log::refusals, 41024}}) {
    const auto get = [&, page = id](nvme::NamespaceId nsid, std::uint64_t offset) {
      return drive.client().get_log({.page = page, .nsid = nsid, .offset = offset}, data).status;
    };
    EXPECT_OK(get(1, end));
    EXPECT_EQ(get(1, end + 4), Status::invalid_field);
    EXPECT_EQ(get(1, 12UL << 32), Status::invalid_field);
    EXPECT_EQ(get(1, ~3UL), Status::invalid_field);
    EXPECT_EQ(get(2, 0), Status::invalid_namespace);
  }
}

TEST(Refusals, TheReasonNamesTheRuleThePointerAndTheWindow) {
  Probe drive;
  ASSERT_OK(drive.open_zrwa(1));
  ASSERT_OK(drive.write(64, 12));
  EXPECT_EQ(drive.write(90, 2), Status::zone_invalid_write);
  const host::Refusal refusal = host::read_refusals(drive.client()).at(0);
  EXPECT_EQ(refusal.reason,
            "A write must start in the ZRWA or its flush range. The command names LBAs 90 to 91. "
            "Zone 1 holds LBAs 64 to 111 and is explicitly-opened; its write pointer is at 68, its "
            "ZRWA is LBAs 68 to 75 and its flush range LBAs 76 to 83.");
  EXPECT_EQ(std::tuple(refusal.kind, refusal.zone, refusal.lba, refusal.blocks, refusal.host_nqn),
            std::tuple(CommandKind::write, 1, 90, 2, host::LinkOptions{}.host_nqn));

  EXPECT_EQ(drive.flush_zrwa(69), Status::invalid_field);
  EXPECT_THAT(last_reason(drive), HasSubstr("granularity (4 blocks). The command names LBA 69."));
  for (const ZoneIndex zone : {2, 3}) ASSERT_OK(drive.send(ZoneAction::open, zone));
  EXPECT_EQ(drive.write(0, 1), Status::too_many_open_zones);
  EXPECT_THAT(last_reason(drive), HasSubstr("close a zone (the limit is 3)."));
  EXPECT_EQ(drive.read(767, 2), Status::lba_out_of_range);
  EXPECT_THAT(last_reason(drive), HasSubstr("last LBA is 767. The command names LBAs 767 to 768."));
  drive.inject(Fault::offline, 5);
  EXPECT_EQ(drive.read(start(5), 1), Status::zone_offline);
  EXPECT_THAT(last_reason(drive), HasSubstr("Zone 5 holds LBAs 320 to 367 and is offline."));
}

TEST(Refusals, TheNewest64AreKept) {
  Probe drive;
  for (Lba lba = 1; lba <= 70; ++lba) EXPECT_NE(drive.write(lba * 2 + 1, 1), Status::success);
  const auto refusals = host::read_refusals(drive.client());
  ASSERT_EQ(refusals.size(), 64);
  EXPECT_EQ(
      (Numbers{refusals[0].sequence, refusals[0].lba, refusals[63].sequence, refusals[63].lba}),
      (Numbers{70, 141, 7, 15}));
}

TEST(Tracer, HearsEachCommandWithTheZonesThatItChanged) {
  const auto heard = std::make_shared<Recorder>();
  Probe drive(small_profile(), Backing::file, {.tracer = heard});
  const auto changed = [&] {
    Numbers zones;
    for (const drive::ZoneChange& change : heard->io.back().changes) zones.push_back(change.zone);
    return zones;
  };
  EXPECT_TRUE(is_connect(heard->admin.at(0).command));
  write_batch(drive, 0, 3);
  ASSERT_EQ(heard->io.size(), 3);
  const drive::ZoneChange third = heard->io[2].changes.at(0);
  EXPECT_EQ((Numbers{third.before.write_pointer, third.after.write_pointer}), (Numbers{4, 6}));

  for (const ZoneIndex zone : {1, 2, 3}) ASSERT_OK(drive.write(start(zone), 1));
  EXPECT_EQ(changed(), (Numbers{0, 3}));
  EXPECT_EQ(heard->io.back().changes[0].after.state, ZoneState::closed);
  ASSERT_OK(drive.client().send_all(ZoneAction::reset).status);
  EXPECT_EQ(changed(), (Numbers{0, 1, 2, 3}));
  EXPECT_THAT(heard->own, testing::IsEmpty());
}

TEST(Tracer, HearsADeferredCommandWhenItIsReaped) {
  const auto heard = std::make_shared<Recorder>();
  Probe drive(small_profile(), Backing::file, {.tracer = heard});
  host::Operation flush{.command = nvme::make_command(nvme::IoOpcode::flush, 1)};
  drive.link().submit(flush);
  EXPECT_THAT(heard->io, testing::IsEmpty());
  drive.clock().advance(3ms);
  std::array<host::Operation*, 1> done{};
  drive.link().wait(done);
  EXPECT_EQ(heard->io.at(0).latency, 3ms);
  EXPECT_EQ(statistics(drive).of(CommandKind::flush).latency.sum_ns, 3'000'000);

  drive.link().submit(flush);
  drive.link().reconnect();
  EXPECT_EQ(heard->io.at(1).latency, std::nullopt);
}

TEST(Tracer, HearsTheDrivesOwnChangesWithTheirCauseAndTime) {
  const auto heard = std::make_shared<Recorder>();
  Profile profile = willful({.reset_recommended_after_seconds = 5});
  profile.reset_limits.fill(10);
  Probe drive(profile, Backing::file, {.tracer = heard});
  ASSERT_OK(drive.write(0, small::capacity));
  drive.clock().advance(16s);
  ASSERT_OK(drive.write(start(1), 1));
  EXPECT_EQ(heard->io.back().changes.size(), 1);
  drive.inject(Fault::read_only, 0);
  drive.power_cycle();
  ASSERT_OK(drive.client().format({}).status);

  std::vector<std::tuple<Cause, Time, ZoneIndex, std::uint32_t>> seen;
  seen.reserve(heard->own.size());
  for (const auto& [cause, time, change] : heard->own) {
    seen.emplace_back(cause, time, change.zone, change.rewritten);
  }
  EXPECT_EQ(seen, (decltype(seen){{Cause::aging, 5s, 0, 0},
                                  {Cause::recommendation_expired, 15s, 0, 48},
                                  {Cause::injection, 16s, 0, 0},
                                  {Cause::restart, 16s, 1, 0},
                                  {Cause::format, 16s, 0, 0},
                                  {Cause::format, 16s, 1, 0}}));
}

TEST(Observer, IsAdmittedAndLeavesNoMark) {
  const auto heard = std::make_shared<Recorder>();
  Probe drive(willful(), Backing::memory,
              {.allowed_hosts = {host::LinkOptions{}.host_nqn}, .tracer = heard});
  ASSERT_OK(drive.write(0, 1));
  drive.inject(Fault::offline, 3);
  const std::size_t commands = heard->admin.size() + heard->io.size();

  const auto link = attach::connect_observer(drive.subsystem(), {.host_nqn = "nqn.2026-12.a:page"});
  host::Client observer(*link);
  Buffer data(block);
  EXPECT_EQ(observer.read(start(3), data).status, Status::zone_offline);
  EXPECT_EQ(observer.changed_zones().check().starts, Starts{start(3)});
  EXPECT_EQ(heard->admin.size() + heard->io.size(), commands);
  EXPECT_EQ(counts(drive, CommandKind::read), (Numbers{0, 0, 0}));
  EXPECT_THAT(host::read_refusals(observer), testing::IsEmpty());
  EXPECT_EQ(observer.smart_log().check().error_log_entries.low, 0);

  drive.link().reconnect();
  EXPECT_EQ(drive.client().changed_zones().check().starts, Starts{start(3)});
  const auto configuration =
      static_cast<std::uint32_t>(drive.link().get_property(nvme::Property::configuration).check());
  drive.link()
      .set_property(nvme::Property::configuration, configuration | nvme::cc::normal_shutdown)
      .check();
  EXPECT_EQ(host::read_zone_map(observer).zones.at(0).state, ZoneState::closed);
}

}  // namespace
}  // namespace furrow::test
