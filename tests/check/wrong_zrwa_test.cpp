#include "check/wrong_drive.hpp"

namespace furrow::test {
namespace {

using nvme::IoOpcode;
using nvme::Status;
using nvme::ZoneAction;
using nvme::ZoneState;

bool has_zrwa(const Exchange& exchange) { return exchange.zone().has(nvme::attribute::zrwa); }

bool writes_zrwa(const Exchange& exchange, IoOpcode opcode = IoOpcode::write) {
  return exchange.is(opcode) && has_zrwa(exchange);
}

/// From the write pointer to just past the command's last block.
std::uint64_t reach(const Exchange& exchange) {
  return exchange.blocks().lba + exchange.blocks().blocks - exchange.zone().write_pointer;
}

void flush_a_granule(Exchange& exchange) {
  exchange.drive.flush_zrwa(exchange.zone().write_pointer + small::granularity - 1).check();
}

Tamper swaps(Status right, Status wrong) {
  return [=](Exchange& exchange) { exchange.swap_status(right, wrong); };
}

Tamper edits_send(ZoneAction action, void (*edit)(nvme::ZoneSend&)) {
  return [=](Exchange& exchange) {
    if (auto request = exchange.send(action)) {
      edit(*request);
      exchange.command() = request->encode();
    }
  };
}

Tamper edits_zoned(void (*edit)(nvme::IdentifyZonedNamespace&)) {
  return edits_identify<nvme::IdentifyZonedNamespace>(nvme::Cns::command_set_namespace, edit);
}

/// Flushes a granule more than it should after a write that reaches so far.
Tamper overflushes_at(std::uint64_t blocks) {
  return [=](Exchange& exchange) {
    if (writes_zrwa(exchange) && reach(exchange) == blocks &&
        exchange.forward() == Status::success) {
      flush_a_granule(exchange);
    }
  };
}

void refuses_writes_that_end_past_the_izfr(Exchange& exchange) {
  if (writes_zrwa(exchange) && reach(exchange) > std::uint64_t{2} * small::zrwa_size) {
    exchange.answer(Status::zone_invalid_write);
  }
}

void flushes_for_a_refused_write(Exchange& exchange) {
  if (writes_zrwa(exchange) && exchange.forward() == Status::zone_invalid_write)
    flush_a_granule(exchange);
}

void fails_a_write_without_flushing(Exchange& exchange) {
  if (writes_zrwa(exchange)) exchange.answer(Status::write_fault);
}

void drops_overwrites(Exchange& exchange) {
  if (!writes_zrwa(exchange)) return;
  Buffer old(exchange.operation.data.size());
  exchange.drive.read(exchange.blocks().lba, old).check();
  if (old != Buffer(old.size())) exchange.answer(Status::success);
}

void fills_at_the_last_block(Exchange& exchange) {
  if (!writes_zrwa(exchange) || exchange.forward() != Status::success) return;
  const nvme::ZoneDescriptor zone = exchange.zone();
  if (zone.write_pointer + reach(exchange) == zone.start + zone.capacity)
    exchange.drive.finish(zone.start).check();
}

void drops_write_zeroes(Exchange& exchange) {
  if (writes_zrwa(exchange, IoOpcode::write_zeroes)) exchange.answer(Status::success);
}

void finishes_without_flushing(Exchange& exchange) {
  if (exchange.send(ZoneAction::finish) && has_zrwa(exchange))
    exchange.drive.reset(exchange.zone().start).check();
}

void reports_a_zrwa_when_full(Exchange& exchange) {
  exchange.edit_report([](nvme::ZoneDescriptor& zone) {
    if (zone.state() == ZoneState::full) zone.attributes |= nvme::attribute::zrwa;
  });
}

void takes_a_second_zrwa(Exchange& exchange) {
  const auto open = exchange.send(ZoneAction::open);
  if (open && open->allocate_zrwa && has_zrwa(exchange)) {
    exchange.drive.open(small::start(small::zones - 1), true).check();
  }
}

void refuses_a_repeated_request(Exchange& exchange) {
  const auto open = exchange.send(ZoneAction::open);
  if (open && open->allocate_zrwa && has_zrwa(exchange)) exchange.answer(Status::zrwa_unavailable);
}

void will_not_flush_closed_zones(Exchange& exchange) {
  if (exchange.send(ZoneAction::flush_zrwa) && exchange.zone().state() == ZoneState::closed) {
    exchange.answer(Status::invalid_zone_transition);
  }
}

void flushes_stale_data(Exchange& exchange) {
  const auto flush = exchange.send(ZoneAction::flush_zrwa);
  if (flush) exchange.drive.write(flush->lba, Buffer(small::block_bytes, std::byte{0x5a})).check();
}

void forgets_the_zrwa_at_power_on(Exchange& exchange) {
  if (exchange.is(IoOpcode::flush)) exchange.drive.send_all(ZoneAction::reset).check();
}

profile::Profile without_explicit_flush() {
  profile::Profile profile = small_profile();
  profile.explicit_flush = false;
  return profile;
}

std::vector<WrongDrive> wrong_about_resources() {
  constexpr Status invalid_operation = Status::invalid_zone_operation;
  return {
      {"HasARaggedZrwa", "zrwa.identify.size", edits_zoned([](auto& zoned) { ++zoned.zrwasz; })},
      {"HasMoreZrwasThanActiveZones", "zrwa.identify.count",
       edits_zoned([](auto& zoned) { zoned.numzrwa = zoned.mar + 1; })},
      {"CountsZrwasFromOne", "zrwa.pool.size", edits_zoned([](auto& zoned) { ++zoned.numzrwa; })},
      {"IgnoresZrwaaOnSetExtension", "zrwa.allocate.set-extension",
       edits_send(ZoneAction::set_extension, [](auto& send) { send.allocate_zrwa = false; })},
      {"AllocatesUnasked", "zrwa.allocate.unasked",
       edits_send(ZoneAction::open, [](auto& send) { send.allocate_zrwa = true; })},
      {"AcceptsZrwaaOnAnOpenZone", "zrwa.allocate.opened-unwritten",
       swaps(invalid_operation, Status::success)},
      {"BlamesTheActiveLimitForAnEmptyPool", "zrwa.pool.empty.open",
       swaps(Status::zrwa_unavailable, Status::too_many_active_zones)},
      {"TakesASecondZrwa", "zrwa.again.takes-nothing", takes_a_second_zrwa},
      {"RefusesARepeatedRequest", "zrwa.again.empty-pool", refuses_a_repeated_request},
      {"ReportsAZrwaWhenFull", "zrwa.release.finish", reports_a_zrwa_when_full},
      {"FinishesWithoutFlushing", "zrwa.data-kept.finish", finishes_without_flushing},
      {"ForgetsTheZrwaAtPowerOn", "zrwa.power.data", forgets_the_zrwa_at_power_on},
      {"AcceptsAFlushThatItDoesNotOffer", "zrwa.unsupported.explicit-flush",
       swaps(invalid_operation, Status::success), without_explicit_flush()},
  };
}

std::vector<WrongDrive> wrong_about_data() {
  constexpr Status invalid_operation = Status::invalid_zone_operation;
  return {
      {"DropsOverwrites", "zrwa.write.overwrite", drops_overwrites},
      {"FlushesOneBlockEarly", "zrwa.write.last-block", overflushes_at(small::zrwa_size)},
      {"RoundsAWholeGranuleUp", "zrwa.implicit.granule-end",
       overflushes_at(small::zrwa_size + small::granularity)},
      {"RefusesWritesThatEndPastTheIzfr", "zrwa.implicit.out-of-izfr",
       refuses_writes_that_end_past_the_izfr},
      {"FlushesForARefusedWrite", "zrwa.write.past-izfr", flushes_for_a_refused_write},
      {"FailsAWriteWithoutFlushing", "zrwa.implicit.failed-write", fails_a_write_without_flushing},
      {"FillsAtTheLastBlock", "zrwa.end.last-block", fills_at_the_last_block},
      {"DropsWriteZeroes", "zrwa.write-zeroes.overwrite", drops_write_zeroes},
      {"CallsAnAppendAnInvalidWrite", "zrwa.append",
       swaps(invalid_operation, Status::zone_invalid_write)},
      {"TakesTheFlushLbaAsExclusive", "zrwa.flush.one-granule",
       edits_send(ZoneAction::flush_zrwa, [](auto& send) { --send.lba; })},
      {"RoundsAFlushUp", "zrwa.flush.misaligned",
       edits_send(ZoneAction::flush_zrwa, [](auto& send) { send.lba |= small::granularity - 1; })},
      {"IgnoresSelectAllOnAFlush", "zrwa.flush.select-all",
       edits_send(ZoneAction::flush_zrwa, [](auto& send) { send.select_all = false; })},
      {"CallsALongFlushABoundaryError", "zrwa.flush.past-window",
       swaps(invalid_operation, Status::zone_boundary_error)},
      {"CallsAMissingZrwaAnInvalidField", "zrwa.flush.no-zrwa.closed",
       swaps(invalid_operation, Status::invalid_field)},
      {"WillNotFlushClosedZones", "zrwa.closed.flush", will_not_flush_closed_zones},
      {"CallsFlushingAFullZoneAFullZone", "walk.zrwa",
       [](Exchange& exchange) {
         if (exchange.send(ZoneAction::flush_zrwa) && exchange.zone().state() == ZoneState::full) {
           exchange.answer(Status::zone_full);
         }
       }},
      {"FlushesStaleData", "zrwa.unwritten.explicit-flush", flushes_stale_data},
  };
}

INSTANTIATE_TEST_SUITE_P(ZrwaResources, WrongDrives, testing::ValuesIn(wrong_about_resources()),
                         flaw_name);
INSTANTIATE_TEST_SUITE_P(ZrwaData, WrongDrives, testing::ValuesIn(wrong_about_data()), flaw_name);

TEST(Checker, AnOverstatedZrwaCountFailsOneCaseAndHidesNone) {
  const check::Cases cases = check::select(check::all_cases(), {"zrwa."});
  const check::Report sound = check_drive(small_profile(), cases);
  const check::Report report =
      check_drive(small_profile(), cases, edits_zoned([](auto& zoned) { ++zoned.numzrwa; }));
  EXPECT_EQ(report.count(check::Verdict::failed), 1) << failures(report);
  EXPECT_EQ(report.count(check::Verdict::skipped), sound.count(check::Verdict::skipped));
}

}  // namespace
}  // namespace furrow::test
