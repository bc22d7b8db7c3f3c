// Excursions, failing zones, variable capacity and media errors, each caused on demand.

#include "drive/watched.hpp"

namespace furrow::test {
namespace {

struct Injection : testing::Test, Watched {};

TEST_F(Injection, AnExcursionFinishesEachActiveStateAndMarksItUntilTheNextTransition) {
  for (const ZoneState from : active_states) {
    put_in(1, from);
    inject(Fault::excursion, 1);
    EXPECT_EQ(news(), Starts{start(1)});
    EXPECT_REFUSED(*this, write(start(1) + 2, 1), Status::zone_full);
    EXPECT_TRUE(holds(start(1), 2));
    EXPECT_EQ(free_active(), small::max_active);
    ASSERT_OK(send(ZoneAction::finish, 1));
    EXPECT_EQ(zone(1).attributes, zfc);
    ASSERT_OK(send(ZoneAction::reset, 1));
    EXPECT_EQ(zone(1).attributes, 0);
  }
  put_in(1, ZoneState::closed);
  inject(Fault::excursion, 1);
  inject(Fault::read_only, 1);
  EXPECT_EQ(zone(1).attributes, 0);
}

TEST_F(Injection, AZoneThatFailsBetweenCommandsIsAnnounced) {
  put_in(1, ZoneState::read_only);
  EXPECT_EQ(news(), Starts{start(1)});
  inject(Fault::offline, 1);
  EXPECT_EQ(news(), Starts{start(1)});
  EXPECT_EQ(state(1), ZoneState::offline);
}

void expect_failure_in_send(Fault fault, ZoneAction action, bool select_all) {
  SCOPED_TRACE(std::string(name(action)) + (select_all ? " all" : ""));
  const bool readable = fault == Fault::read_only;
  Watched drive;
  ASSERT_OK(drive.open_zrwa(0));
  ASSERT_OK(drive.write(5, 2));
  if (action == ZoneAction::open) drive.client().close(0).check();
  ASSERT_OK(drive.attempt({.fault = fault, .during_next_send = true}));
  EXPECT_TRUE(is_active(drive.state(0)));
  const Lba lba = action == ZoneAction::flush_zrwa ? 3 : 0;
  EXPECT_EQ(drive.client().send({.lba = lba, .action = action, .select_all = select_all}).status,
            readable ? Status::zone_read_only : Status::zone_offline);
  EXPECT_EQ(drive.state(0), readable ? ZoneState::read_only : ZoneState::offline);
  EXPECT_EQ(static_cast<bool>(drive.holds(5, 2)), readable);
  EXPECT_EQ(drive.news(), Starts{});
  EXPECT_EQ(drive.free_zrwas(), small::zrwa_count);
  EXPECT_REFUSED(drive, drive.send(ZoneAction::reset, 0), Status::invalid_zone_transition);
}

TEST(FailureInASend, IsToldByTheStatusAndByNoEvent) {
  using enum ZoneAction;
  for (const Fault fault : {Fault::read_only, Fault::offline}) {
    for (const ZoneAction action : {open, close, finish, reset}) {
      for (const bool all : {false, true}) expect_failure_in_send(fault, action, all);
    }
    expect_failure_in_send(fault, flush_zrwa, false);
  }
}

TEST_F(Injection, AnExcursionInASendLeavesAFullZoneForItToActOn) {
  put_in(0, ZoneState::implicitly_opened);
  ASSERT_OK(attempt({.fault = Fault::excursion, .during_next_send = true}));
  EXPECT_EQ(send(ZoneAction::close, 0), Status::invalid_zone_transition);
  EXPECT_EQ(zone(0).attributes, zfc);
  EXPECT_EQ(news(), Starts{0});
}

TEST_F(Injection, CapacityChangesOnlyAtAResetWhichSaysSo) {
  ASSERT_OK(attempt({.fault = Fault::capacity, .blocks = 12}));
  ASSERT_OK(write(0, 20));
  EXPECT_EQ(client().finish(0).check(), 0);
  EXPECT_EQ(zone(0).capacity, small::capacity);
  EXPECT_EQ(client().reset(0).check(), 1);
  EXPECT_EQ(zone(0).capacity, 12);
  EXPECT_REFUSED(*this, write(0, 13), Status::zone_boundary_error);
  ASSERT_OK(write(0, 12));
  EXPECT_EQ(state(0), ZoneState::full);
  EXPECT_EQ(client().reset(0).check(), 0);
  ASSERT_OK(attempt({.fault = Fault::capacity, .blocks = 4}));
  ASSERT_OK(write(0, 1));
  EXPECT_EQ(client().send_all(ZoneAction::reset).check(), 1);
  // The capacity is now less than a ZRWA.
  ASSERT_OK(open_zrwa(0));
  EXPECT_REFUSED(*this, flush_zrwa(7), Status::invalid_zone_operation);
  ASSERT_OK(flush_zrwa(3));
  EXPECT_EQ(state(0), ZoneState::full);
}

TEST_F(Injection, AFailedWriteStopsThePointerAtTheBadBlockOnce) {
  inject(Fault::write_error, 3);
  EXPECT_EQ(write(0, 6), Status::write_fault);
  EXPECT_EQ(pointer(0), 3);
  EXPECT_TRUE(holds(3, 3, zeros));
  ASSERT_OK(write(3, 3));
  inject(Fault::write_error, small::capacity - 1);
  ASSERT_OK(write(6, small::capacity - 8));
  EXPECT_EQ(append(0, 2), Status::write_fault);
  EXPECT_EQ(state(0), ZoneState::implicitly_opened);
  EXPECT_TRUE(holds(0, small::capacity - 1));
  EXPECT_EQ(client().smart_log().check().media_errors.low, 2);
}

TEST_F(Injection, AReadErrorSpoilsOneBlockUntilAReset) {
  ASSERT_OK(write(0, 3));
  inject(Fault::read_error, 1);
  EXPECT_EQ(read(0, 3), Status::unrecovered_read_error);
  EXPECT_EQ(client().error_log().check().at(0).lba, 1);
  EXPECT_EQ(read(1, 1), Status::unrecovered_read_error);
  EXPECT_TRUE(holds(0, 1));
  EXPECT_TRUE(holds(2, 1));
  ASSERT_OK(send(ZoneAction::reset, 0));
  EXPECT_TRUE(holds(0, 3, zeros));
}

TEST_F(Injection, OneThatMakesNoSenseIsRefusedWithItsReason) {
  put_in(1, ZoneState::closed);
  put_in(2, ZoneState::full);
  put_in(3, ZoneState::read_only);
  put_in(4, ZoneState::offline);
  news();
  using enum Status;
  const std::vector<std::pair<nvme::Inject, Status>> rows = {
      {{.fault = Fault::offline, .target = small::zones}, inject_no_such_zone},
      {{.fault = Fault::recommend_reset}, inject_zone_not_full},
      {{.fault = Fault::recommend_reset, .target = 1}, inject_zone_not_full},
      {{.fault = Fault::recommend_finish}, inject_zone_not_active},
      {{.fault = Fault::recommend_finish, .target = 2}, inject_zone_not_active},
      {{.fault = Fault::excursion}, inject_zone_not_active},
      {{.fault = Fault::read_only, .target = 3}, inject_zone_already_failed},
      {{.fault = Fault::offline, .target = 4}, inject_zone_already_failed},
      {{.fault = Fault::capacity, .target = 3, .blocks = 4}, inject_zone_already_failed},
      {{.fault = Fault::withdraw, .target = 2}, inject_nothing_recommended},
      {{.fault = Fault::capacity, .blocks = 0}, inject_bad_capacity},
      {{.fault = Fault::capacity, .blocks = 6}, inject_bad_capacity},
      {{.fault = Fault::capacity, .blocks = small::capacity + 4}, inject_bad_capacity},
      {{.fault = Fault::read_error}, inject_block_unwritten},
      {{.fault = Fault::write_error, .target = start(1)}, inject_block_not_writable},
      {{.fault = Fault::write_error, .target = start(2) + 9}, inject_block_not_writable},
      {{.fault = Fault::write_error, .target = small::capacity}, inject_block_not_writable},
      {{.fault = Fault::read_error, .target = start(small::zones)}, lba_out_of_range},
      {{.fault = Fault::withdraw, .during_next_send = true}, invalid_field},
      {{.fault = Fault{}}, invalid_field},
  };
  for (const auto& row : rows) EXPECT_REFUSED(*this, attempt(row.first), row.second);
  EXPECT_EQ(news(), Starts{});
}

TEST(InjectionLimits, ADriveDoesOnlyWhatItAdvertises) {
  Watched drive(small_profile());
  drive.put_in(0, ZoneState::closed);
  EXPECT_REFUSED(drive, drive.attempt({.fault = Fault::excursion}),
                 Status::inject_needs_excursions);
  EXPECT_EQ(drive.attempt({.fault = Fault::capacity, .blocks = 4}),
            Status::inject_needs_variable_capacity);
  Probe flat(conventional_profile());
  EXPECT_EQ(flat.client().inject({.fault = Fault::offline}).status, Status::inject_not_zoned);
}

TEST(InjectionLimits, OnlySoManyWriteErrorsWait) {
  Probe flat(Profile{.conventional = true, .size = 1024 * mib});
  Status status = Status::success;
  for (Lba lba = 0; status == Status::success; ++lba) {
    status = flat.client().inject({.fault = Fault::write_error, .target = lba}).status;
  }
  EXPECT_EQ(status, Status::inject_too_many);
  EXPECT_EQ(flat.write(0, 1), Status::write_fault);
  EXPECT_OK(flat.client().inject({.fault = Fault::write_error}).status);
}

TEST(InjectionLimits, TurnedOffItIsAnUnknownCommand) {
  Probe drive(small_profile(), Backing::memory, {.injection = false});
  EXPECT_FALSE(drive.client().can_inject());
  EXPECT_THROW(drive.inject(Fault::offline, 0), Error);
  const nvme::Inject request{.fault = Fault::offline, .nsid = 1};
  EXPECT_REFUSED(drive, drive.link().admin(request.encode()).status, Status::invalid_opcode);
}

}  // namespace
}  // namespace furrow::test
