// Recommendations and their limits, and a drive that ages unattended.

#include <set>

#include "attach/local_link.hpp"
#include "drive/watched.hpp"

namespace furrow::test {
namespace {

using namespace std::chrono_literals;

struct Recommendations : testing::Test, Watched {};

TEST_F(Recommendations, IdentifyHasTheEightLimitsAndTheCharacteristics) {
  const Bytes page = bytes_of(client().identity().zoned);
  using Limits = std::array<std::uint32_t, 8>;
  EXPECT_EQ(load<Limits>(page, 12), (Limits{10, 15, 20, 30, 40, 25, 35, 45}));
  EXPECT_EQ(load<std::uint16_t>(page), 3);
  Probe plain;
  EXPECT_EQ(load<std::uint16_t>(bytes_of(plain.client().identity().zoned)), 0);
}

TEST_F(Recommendations, EachResetLimitExpiresAndKeepsTheData) {
  for (std::uint8_t limit = 0; limit < 4; ++limit) {
    put_in(limit, ZoneState::full);
    recommend(limit, limit);
    EXPECT_EQ(news(), Starts{start(limit)});
    EXPECT_EQ(zone(limit).attributes, rzr);
    EXPECT_EQ(zone(limit).attributes_information, limit << 2);
    expect_change(limit, 10s + limit * 10s, 0);
    EXPECT_EQ(zone(limit).attributes_information, 0);
    EXPECT_EQ(state(limit), ZoneState::full);
    EXPECT_TRUE(holds(start(limit), 2));
  }
}

TEST_F(Recommendations, EachFinishLimitExpiresInAnExcursion) {
  for (std::uint8_t limit = 0; limit < 4; ++limit) {
    put_in(limit, active_states[limit % 3]);
    recommend(limit, limit);
    EXPECT_EQ(news(), Starts{start(limit)});
    EXPECT_EQ(zone(limit).attributes, fzr);
    EXPECT_EQ(zone(limit).attributes_information, limit);
    expect_change(limit, 15s + limit * 10s, zfc);
    EXPECT_EQ(zone(limit).attributes_information, 0);
    EXPECT_EQ(state(limit), ZoneState::full);
    EXPECT_TRUE(holds(start(limit), 2));
  }
  EXPECT_EQ(free_active(), small::max_active);
}

TEST(FinishLimit, WithoutExcursionsExpiryLeavesTheState) {
  Watched drive(small_with([](Profile& profile) { profile.finish_limits[0] = 5; }));
  drive.put_in(0, ZoneState::explicitly_opened);
  drive.recommend(0);
  drive.expect_change(0, 5s, 0);
  EXPECT_EQ(drive.state(0), ZoneState::explicitly_opened);
  EXPECT_OK(drive.write(2, 1));
}

TEST(LimitOfZero, ARecommendationStaysUntilItIsWithdrawn) {
  Watched drive(small_profile());
  for (const ZoneIndex index : {0, 1}) {
    drive.put_in(index, index == 0 ? ZoneState::full : ZoneState::closed);
    drive.recommend(index, 3);
    drive.clock().advance(100'000h);
    EXPECT_EQ(drive.zone(index).attributes, index == 0 ? rzr : fzr);
    drive.news();
    drive.inject(Fault::withdraw, index);
    EXPECT_EQ(drive.zone(index).attributes, 0);
    EXPECT_EQ(drive.zone(index).attributes_information, 0);
    EXPECT_EQ(drive.news(), Starts{start(index)});
  }
}

TEST_F(Recommendations, AHostThatFollowsOneEndsItSilently) {
  for (const ZoneIndex index : {0, 1, 2, 3}) {
    put_in(index, index == 3 ? ZoneState::full : ZoneState::closed);
    recommend(index, 1);
  }
  news();
  ASSERT_OK(send(ZoneAction::finish, 0));
  ASSERT_OK(write(start(1) + 2, small::capacity - 2));
  ASSERT_OK(send(ZoneAction::reset, 2));
  ASSERT_OK(send(ZoneAction::reset, 3));
  clock().advance(1h);
  for (const ZoneIndex index : {0, 1, 2, 3}) {
    EXPECT_EQ(zone(index).attributes, 0) << index;
    EXPECT_EQ(zone(index).attributes_information, 0) << index;
  }
  EXPECT_EQ(news(), Starts{});
}

TEST_F(Recommendations, OptionNineListsTheThreeAttributesAndNoOther) {
  put_in(0, ZoneState::full);
  ASSERT_OK(send(ZoneAction::set_extension, 1, true));
  put_in(2, ZoneState::full);
  put_in(4, ZoneState::closed);
  put_in(6, ZoneState::closed);
  recommend(2);
  recommend(4);
  inject(Fault::excursion, 6);
  for (const bool extended : {false, true}) {
    Starts listed;
    const host::ReportQuery query{.filter = nvme::ReportFilter::attention, .extended = extended};
    for (const auto& each : client().report(query).check()) listed.push_back(each.descriptor.start);
    EXPECT_EQ(listed, (Starts{start(2), start(4), start(6)}));
  }
}

TEST_F(Recommendations, RetainingKeepsTheListAndMasksFurtherEvents) {
  put_in(5, ZoneState::full);
  put_in(1, ZoneState::full);
  recommend(5);
  EXPECT_TRUE(client().next_event());
  EXPECT_EQ(client().changed_zones(true).check().starts, Starts{start(5)});
  recommend(1);
  recommend(5, 2);
  EXPECT_FALSE(client().next_event());
  EXPECT_EQ(client().changed_zones().check().starts, (Starts{start(1), start(5)}));
  EXPECT_EQ(news(), Starts{});
  recommend(1);
  EXPECT_EQ(news(), Starts{start(1)});
}

TEST_F(Recommendations, EveryListeningControllerHasItsOwnEventAndList) {
  const auto other_link = attach::connect_local(subsystem());
  host::Client other(*other_link);
  other.enable_events(nvme::event_bit::zone_changed).check();
  put_in(3, ZoneState::full);
  recommend(3);
  EXPECT_EQ(news(), Starts{start(3)});
  EXPECT_EQ(other.next_event(), nvme::Event::zone_changed(1));
  EXPECT_EQ(other.changed_zones().check().starts, Starts{start(3)});
}

TEST_F(Recommendations, ExpiryWakesAHostThatOnlyWaits) {
  put_in(0, ZoneState::full);
  recommend(0);
  news();
  EXPECT_EQ(client().next_event(50s), nvme::Event::zone_changed(1));
  EXPECT_EQ(zone(0).attributes, 0);
}

TEST(Attributes, SurviveAPowerCycleWithTheirDeadlines) {
  Watched drive(willful(), Backing::file);
  drive.put_in(0, ZoneState::full);
  for (const ZoneIndex index : {1, 2, 3}) drive.put_in(index, ZoneState::closed);
  drive.recommend(0, 1);
  drive.recommend(1, 3);
  drive.inject(Fault::excursion, 2);
  ASSERT_OK(drive.attempt({.fault = Fault::capacity, .target = 3, .blocks = 8}));
  ASSERT_OK(drive.send(ZoneAction::reset, 3));
  drive.put_in(4, ZoneState::read_only);
  drive.put_in(5, ZoneState::offline);
  const auto before = drive.client().report().check();
  drive.clock().advance(5s);
  drive.power_cycle();
  for (ZoneIndex index = 0; index < small::zones; ++index) {
    EXPECT_EQ(drive.zone(index), before[index].descriptor);
  }
  drive.client().enable_events(nvme::event_bit::zone_changed).check();
  drive.expect_change(0, 15s, 0);
  drive.expect_change(1, 25s, zfc);
}

TEST(VirtualTime, StandsStillWhileADiskSyncsEvenIfATimerIsNear) {
  Watched drive(willful(), Backing::file);
  drive.put_in(0, ZoneState::full);
  drive.recommend(0);
  const Time before = drive.clock().now();
  for (int i = 0; i < 5; ++i) drive.client().flush().check();
  drive.client().set_feature(nvme::Feature::write_cache, 0).check();
  EXPECT_EQ(drive.clock().now(), before);
  EXPECT_EQ(drive.zone(0).attributes, rzr);
}

TEST(Aging, IsOffUnlessAskedFor) {
  Watched drive;
  drive.put_in(0, ZoneState::full);
  drive.put_in(1, ZoneState::closed);
  for (int i = 0; i < 300; ++i) {
    ASSERT_EQ(drive.cycle(2).check(), 0);
    ASSERT_OK(drive.read(0, 1));
    drive.clock().advance(1000h);
  }
  EXPECT_EQ(drive.news(), Starts{});
}

TEST(Aging, RecommendsFinishingAndThenFinishesAZoneThatStaysActive) {
  Watched drive(willful({.finish_recommended_after_seconds = 100, .excursion_after_seconds = 107}));
  drive.clock().advance(1h);
  drive.put_in(1, ZoneState::implicitly_opened);
  drive.clock().advance(40s);
  ASSERT_OK(drive.send(ZoneAction::close, 1));
  drive.expect_change(1, 60s, fzr);
  drive.expect_change(1, 7s, zfc);
}

TEST(Aging, RecommendsResettingAZoneThatStaysFull) {
  Watched drive(willful({.reset_recommended_after_seconds = 100}));
  drive.put_in(1, ZoneState::closed);
  drive.clock().advance(1h);
  ASSERT_OK(drive.send(ZoneAction::finish, 1));
  drive.expect_change(1, 100s, rzr);
  drive.expect_change(1, 10s + drive.zone(1).reset_limit() * 10s, 0);
  drive.expect_change(1, 100s, rzr);
}

TEST(Aging, RecommendsResettingAFullZoneThatIsReadOften) {
  Watched drive(willful({.reset_recommended_after_reads = 5}));
  drive.put_in(1, ZoneState::full);
  for (int i = 0; i < 5; ++i) {
    EXPECT_EQ(drive.zone(1).attributes, 0);
    ASSERT_OK(drive.read(start(1), 2));
  }
  EXPECT_EQ(drive.zone(1).attributes, rzr);
  EXPECT_EQ(drive.news(), Starts{start(1)});
}

TEST(Aging, ShrinksAZoneByWholeGranulesDownToOne) {
  Watched drive(willful({.shrink_after_resets = 2, .shrink_bytes = 80 * kib}));
  std::uint64_t before = small::capacity;
  for (const std::uint64_t capacity : {48, 28, 28, 8, 8, 4, 4, 4}) {
    EXPECT_EQ(drive.cycle(0).check(), capacity != before ? 1 : 0);
    EXPECT_EQ(drive.zone(0).capacity, capacity);
    before = capacity;
  }
  Watched by_default(willful({.shrink_after_resets = 1}));
  EXPECT_EQ(by_default.cycle(0).check(), 1);
  EXPECT_EQ(by_default.zone(0).capacity, 44);
}

TEST(Aging, WearsAZoneOutDuringAReset) {
  Watched drive(willful({.wear_out_after_resets = 3}));
  std::set<ZoneState> ends;
  for (ZoneIndex index = 0; index < small::zones; ++index) {
    for (int i = 0; i < 3; ++i) ASSERT_OK(drive.cycle(index).status);
    const Status status = drive.cycle(index).status;
    EXPECT_EQ(status, drive.state(index) == ZoneState::offline ? Status::zone_offline
                                                               : Status::zone_read_only);
    ends.insert(drive.state(index));
  }
  EXPECT_EQ(ends, (std::set{ZoneState::read_only, ZoneState::offline}));
  EXPECT_EQ(drive.news(), Starts{});
}

TEST(Aging, FailsReadsAndWritesAtTheirRates) {
  Watched drive(willful({.read_error_rate = 0.1, .write_error_rate = 0.4}));
  int reads = 0;
  int writes = 0;
  ASSERT_OK(drive.open_zrwa(0));
  for (int i = 0; i < 1000; ++i) {
    writes += drive.write(0, 1) == Status::write_fault ? 1 : 0;
    reads += drive.read(0, 1) == Status::unrecovered_read_error ? 1 : 0;
  }
  EXPECT_NEAR(reads, 100, 40);
  EXPECT_NEAR(writes, 400, 60);
}

TEST(Aging, SpreadScattersThresholdsWithinItsFraction) {
  Watched drive(willful({.spread = 0.5, .wear_out_after_resets = 20}));
  std::set<int> lives;
  for (ZoneIndex index = 0; index < small::zones; ++index) {
    int resets = 0;
    while (resets < 100 && drive.cycle(index).ok()) ++resets;
    EXPECT_NEAR(resets, 20, 10);
    lives.insert(resets);
  }
  EXPECT_GT(lives.size(), 3);
}

/// Every status and descriptor that a fixed workload meets.
Buffer history(std::uint64_t seed, bool reopen) {
  Probe drive(willful({seed, 0.5, 20, 20, 3, 50, 2, 0, 6, 0.1, 0.1}), Backing::file);
  Buffer seen;
  for (ZoneIndex step = 0; step < 200; ++step) {
    const ZoneIndex index = step % 4;
    const bool full = drive.state(index) == ZoneState::full;
    append(seen, bytes_of(full && step % 3 == 0 ? drive.send(ZoneAction::reset, index)
                                                : drive.append(index, 4)));
    append(seen, bytes_of(drive.read(start(index), 1)));
    drive.clock().advance(3s);
    if (reopen && step % 50 == 7) drive.reopen();
    append(seen, bytes_of(drive.zone(index)));
  }
  return seen;
}

TEST(Aging, TheSameSeedGivesTheSameHistoryEvenAcrossProcesses) {
  const Buffer first = history(1, false);
  EXPECT_TRUE(history(1, false) == first);
  EXPECT_TRUE(history(1, true) == first);
  EXPECT_FALSE(history(2, false) == first);
}

}  // namespace
}  // namespace furrow::test
