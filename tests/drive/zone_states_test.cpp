// The zone state machine and its resources (ZNS 1.1 §2.1.1.3, §2.1.1.4, §3.4.3).

#include "drive/probe.hpp"

namespace furrow::test {
namespace {

using testing::ElementsAre;

constexpr ZoneState em = ZoneState::empty;
constexpr ZoneState io = ZoneState::implicitly_opened;
constexpr ZoneState eo = ZoneState::explicitly_opened;
constexpr ZoneState cl = ZoneState::closed;
constexpr ZoneState fu = ZoneState::full;
constexpr ZoneState ro = ZoneState::read_only;
constexpr ZoneState of = ZoneState::offline;
/// Invalid Zone State Transition.
constexpr ZoneState xx{};

using Row = std::pair<ZoneAction, std::vector<ZoneState>>;
constexpr std::array before = {em, io, eo, cl, fu, ro, of};

TEST(ZoneStates, EachActionOnEachState) {
  const std::vector<Row> table = {{ZoneAction::close, {xx, cl, cl, cl, xx, xx, xx}},
                                  {ZoneAction::finish, {fu, fu, fu, fu, fu, xx, xx}},
                                  {ZoneAction::open, {eo, eo, eo, eo, xx, xx, xx}},
                                  {ZoneAction::reset, {em, em, em, em, em, xx, xx}},
                                  {ZoneAction::offline, {xx, xx, xx, xx, xx, of, of}},
                                  {ZoneAction::set_extension, {cl, xx, xx, xx, xx, xx, xx}}};
  for (const Row& row : table) {
    for (std::size_t i = 0; i < before.size(); ++i) {
      SCOPED_TRACE(testing::Message() << name(row.first) << " on " << before[i]);
      Probe drive;
      drive.put_in(1, before[i]);
      const ZoneState after = row.second[i];
      if (after == xx) {
        EXPECT_REFUSED(drive, drive.send(row.first, 1), Status::invalid_zone_transition);
        continue;
      }
      EXPECT_OK(drive.send(row.first, 1));
      EXPECT_THAT(drive.states(3), ElementsAre(em, after, em));
      EXPECT_EQ(drive.free_active(), small::max_active - (is_active(after) ? 1 : 0));
    }
  }
}

TEST(ZoneStates, SelectAllTakesItsStatesSkipsTheRestAndIgnoresTheAddress) {
  const std::vector<Row> table = {{ZoneAction::close, {em, cl, cl, cl, fu, ro, of}},
                                  {ZoneAction::finish, {em, fu, fu, fu, fu, ro, of}},
                                  {ZoneAction::open, {em, io, eo, eo, fu, ro, of}},
                                  {ZoneAction::reset, {em, em, em, em, em, ro, of}},
                                  {ZoneAction::offline, {em, io, eo, cl, fu, of, of}}};
  for (const auto& [action, after] : table) {
    SCOPED_TRACE(name(action));
    Probe drive;
    for (ZoneIndex i = 0; i < before.size(); ++i) drive.put_in(i, before[i]);
    EXPECT_OK(drive.client().send({.lba = ~Lba{0}, .action = action, .select_all = true}).status);
    EXPECT_EQ(drive.states(before.size()), after);
  }
}

TEST(ZoneStates, WritesAndAppendsOnEachState) {
  const std::array after = {io, io, eo, io};
  const std::array refusal = {Status::zone_full, Status::zone_read_only, Status::zone_offline};
  for (std::size_t i = 0; i < before.size(); ++i) {
    for (const bool by_append : {false, true}) {
      SCOPED_TRACE(testing::Message() << before[i] << (by_append ? ", append" : ", write"));
      Probe drive;
      drive.put_in(1, before[i]);
      const Lba next = start(1) + (before[i] == em ? 0 : 2);
      const auto command = [&] { return by_append ? drive.append(1, 1) : drive.write(next, 1); };
      if (i >= after.size()) {
        EXPECT_REFUSED(drive, command(), refusal[i - after.size()]);
        continue;
      }
      EXPECT_OK(command());
      EXPECT_EQ(drive.state(1), after[i]);
      EXPECT_EQ(drive.zone(1).write_pointer, next + 1);
    }
  }
}

TEST(ZoneStates, OnlyAnOfflineZoneCannotBeRead) {
  for (const ZoneState state : {io, eo, cl, fu, ro}) {
    Probe drive;
    drive.put_in(1, state);
    EXPECT_TRUE(drive.holds(start(1), 2)) << state;
    EXPECT_EQ(drive.state(1), state);
  }
  Probe drive;
  drive.put_in(1, of);
  EXPECT_REFUSED(drive, drive.read(start(1), 1), Status::zone_offline);
}

struct Zones : testing::Test, Probe {};

TEST_F(Zones, ClosingAnUnwrittenZoneLeavesItClosed) {
  ASSERT_OK(send(ZoneAction::open, 0));
  ASSERT_OK(send(ZoneAction::close, 0));
  EXPECT_EQ(state(0), cl);
}

TEST_F(Zones, ASendNeedsAKnownActionAndAZonesFirstBlock) {
  EXPECT_REFUSED(*this, client().open(start(1) + 1).status, Status::invalid_field);
  EXPECT_REFUSED(*this, client().open(start(small::zones)).status, Status::lba_out_of_range);
  EXPECT_REFUSED(*this, flush_zrwa(~Lba{0}), Status::lba_out_of_range);
  for (const int action : {0x00, 0x06, 0x0f, 0x12, 0xff}) {
    EXPECT_REFUSED(*this, send(static_cast<ZoneAction>(action), 0), Status::invalid_field);
  }
}

TEST_F(Zones, AtTheOpenLimitOneImplicitlyOpenedZoneIsClosed) {
  for (const ZoneIndex index : {0, 1, 2}) put_in(index, io);
  ASSERT_OK(send(ZoneAction::open, 3));
  EXPECT_THAT(states(3), testing::UnorderedElementsAre(io, io, cl));
  ASSERT_OK(write(start(4), 1));
  EXPECT_THAT(states(3), testing::UnorderedElementsAre(io, cl, cl));
  EXPECT_EQ(state(3), eo);
  for (const ZoneIndex index : {0, 1, 2}) EXPECT_EQ(pointer(index), 2);
}

TEST_F(Zones, ExplicitlyOpenedZonesAreNeverClosedToMakeRoom) {
  put_in(3, cl);
  for (const ZoneIndex index : {0, 1, 2}) put_in(index, eo);
  EXPECT_REFUSED(*this, send(ZoneAction::open, 3), Status::too_many_open_zones);
  EXPECT_REFUSED(*this, send(ZoneAction::open, 4), Status::too_many_open_zones);
  EXPECT_REFUSED(*this, write(start(3) + 2, 1), Status::too_many_open_zones);
  EXPECT_REFUSED(*this, append(4, 1), Status::too_many_open_zones);
  EXPECT_REFUSED(*this, write(start(4), small::capacity), Status::too_many_open_zones);
  EXPECT_OK(send(ZoneAction::set_extension, 4));
  EXPECT_OK(send(ZoneAction::finish, 3));
}

TEST_F(Zones, AtTheActiveLimitOnlyFinishTakesAnEmptyZone) {
  for (const ZoneIndex index : {0, 1, 2, 3, 4}) put_in(index, io);
  EXPECT_REFUSED(*this, write(start(5), 1), Status::too_many_active_zones);
  EXPECT_REFUSED(*this, write(start(5), small::capacity), Status::too_many_active_zones);
  EXPECT_REFUSED(*this, append(5, 1), Status::too_many_active_zones);
  EXPECT_REFUSED(*this, send(ZoneAction::open, 5), Status::too_many_active_zones);
  EXPECT_REFUSED(*this, send(ZoneAction::set_extension, 5), Status::too_many_active_zones);
  EXPECT_OK(send(ZoneAction::finish, 5));
}

TEST_F(Zones, ARefusedWriteClosesNoOtherZone) {
  for (const ZoneIndex index : {0, 1, 2}) put_in(index, io);
  EXPECT_REFUSED(*this, write(start(3) + 1, 1), Status::zone_invalid_write);
  EXPECT_REFUSED(*this, write(start(3), small::capacity + 1), Status::zone_boundary_error);
  EXPECT_EQ(free_active(), 2);
}

TEST_F(Zones, OpenAllOpensEveryClosedZoneOrNone) {
  for (const ZoneIndex index : {0, 1, 2, 3}) put_in(index, cl);
  EXPECT_REFUSED(*this, client().send_all(ZoneAction::open).status, Status::too_many_open_zones);
  ASSERT_OK(send(ZoneAction::reset, 3));
  ASSERT_OK(client().send_all(ZoneAction::open).status);
  EXPECT_THAT(states(4), ElementsAre(eo, eo, eo, em));
}

TEST_F(Zones, NoRouteLeaksAResourceInAThousandRounds) {
  const std::vector<std::function<Status(ZoneIndex)>> without_zrwa = {
      [&](ZoneIndex i) { return write(start(i), 1); }, [&](ZoneIndex i) { return append(i, 1); },
      [&](ZoneIndex i) { return send(ZoneAction::set_extension, i); }};
  const std::vector<std::function<Status(ZoneIndex)>> release = {
      [&](ZoneIndex i) { return send(ZoneAction::reset, i); },
      [&](ZoneIndex i) { return send(ZoneAction::finish, i); },
      [&](ZoneIndex) { return client().send_all(ZoneAction::reset).status; },
      [&](ZoneIndex) { return client().send_all(ZoneAction::finish).status; },
      [&](ZoneIndex i) {
        const Lba next = zone(i).write_pointer;
        const Lba end = start(i) + small::capacity;
        const Status status =
            client().write_zeroes({next, static_cast<std::uint32_t>(end - next)}).status;
        return has_zrwa(i) ? flush_zrwa(end - 1) : status;
      }};
  for (unsigned round = 0; round < 1000; ++round) {
    const ZoneAction allocation = round % 2 == 0 ? ZoneAction::open : ZoneAction::set_extension;
    for (const ZoneIndex i : {0, 1}) ASSERT_OK(send(allocation, i, true)) << round;
    ASSERT_EQ(send(allocation, 2, true), Status::zrwa_unavailable) << round;
    for (const ZoneIndex i : {2, 3, 4}) ASSERT_OK(without_zrwa[round % 3](i)) << round;
    ASSERT_EQ(without_zrwa[round % 3](5), Status::too_many_active_zones) << round;
    for (const ZoneIndex i : {0, 1, 2, 3, 4}) ASSERT_OK(release[round % 5](i)) << round;
    ASSERT_EQ(free_active(), small::max_active) << round;
    ASSERT_OK(client().send_all(ZoneAction::reset).status);
  }
}

TEST(ZoneLimits, ALimitOfOneReadsZero) {
  Probe drive(small_with([](auto& p) { p.max_open = p.max_active = p.zrwa_count = 1; }));
  EXPECT_EQ(drive.client().identity().zoned.mor, 0);
  EXPECT_EQ(drive.client().identity().zoned.mar, 0);
  EXPECT_EQ(drive.free_active(), 1);
  ASSERT_OK(drive.send(ZoneAction::open, 0));
  EXPECT_REFUSED(drive, drive.send(ZoneAction::open, 1), Status::too_many_active_zones);
}

TEST(ZoneLimits, NoLimitReadsAllOnes) {
  Probe drive(small_with([](auto& p) { p.max_open = p.max_active = 0; }));
  EXPECT_EQ(drive.client().identity().zoned.mor, 0xffffffff);
  EXPECT_EQ(drive.client().identity().zoned.mar, 0xffffffff);
  for (ZoneIndex i = 0; i < small::zones; ++i) EXPECT_OK(drive.send(ZoneAction::open, i));
}

TEST_F(Zones, AnExtensionLastsUntilTheZoneIsEmptyOrOffline) {
  const auto extension = [&](ZoneIndex index) {
    return client().report({.extended = true}).check().at(index).extension;
  };
  for (const ZoneIndex index : {1, 2}) ASSERT_OK(send(ZoneAction::set_extension, index));
  ASSERT_OK(write(start(1), small::capacity));
  inject(nvme::Fault::read_only, 2);
  for (const ZoneIndex index : {1, 2}) EXPECT_EQ(extension(index), extension_of(index));

  ASSERT_OK(send(ZoneAction::reset, 1));
  ASSERT_OK(send(ZoneAction::offline, 2));
  for (const ZoneIndex index : {1, 2}) EXPECT_EQ(zone(index).attributes, 0);
}

TEST_F(Zones, AnExtensionCannotBeSetOnAllZones) {
  const nvme::ZoneSend all{.action = ZoneAction::set_extension, .select_all = true};
  EXPECT_REFUSED(*this, client().send(all, extension_of(0)).status, Status::invalid_field);
}

TEST(ZoneExtensions, ADriveWithoutThemRefusesToSetOrReportThem) {
  Probe drive(small_with([](auto& profile) { profile.extension_size = 0; }));
  EXPECT_REFUSED(drive, drive.send(ZoneAction::set_extension, 0), Status::invalid_field);
  EXPECT_EQ(drive.client().report({.extended = true}).status, Status::invalid_field);
}

}  // namespace
}  // namespace furrow::test
