// Flush Explicit ZRWA Range.

#include <fmt/core.h>

#include "check/cases/zrwa.hpp"

namespace furrow::check::zrwa {
namespace {

Window flushable_window(Rig& rig, std::uint64_t room = 1) {
  rig.need_explicit_flush();
  return open_window(rig, room);
}

/// Asks for the write pointer to be brought to `offset`.
Answer flush_to(Rig& rig, const Zone& zone, std::uint64_t offset) {
  return rig.flush_zrwa(zone.at(offset - 1));
}

void expect_flush_to(Rig& rig, const Zone& zone, std::uint64_t offset) {
  rig.expect(flush_to(rig, zone, offset));
  rig.expect_pointer(zone, offset);
}

void expect_no_flush_to(Rig& rig, const Zone& zone, std::uint64_t offset, const Statuses& allowed) {
  rig.expect_refusal(zone, [&] { return flush_to(rig, zone, offset); }, allowed);
}

void one_granule(Rig& rig) {
  const Window zone = flushable_window(rig, 2);
  write_span(rig, zone, 0, zone.granule);
  expect_flush_to(rig, zone, zone.granule);
  rig.expect_data(zone.start, zone.granule);
}

void whole_window(Rig& rig) {
  const Window zone = flushable_window(rig, 2);
  write_span(rig, zone, 0, zone.size);
  expect_flush_to(rig, zone, zone.size);
  rig.expect_data(zone.start, zone.size);
}

void keeps_the_rest(Rig& rig) {
  const Window zone = flushable_window(rig, 2);
  Rig::need(zone.size > zone.granule, "the ZRWA is a single granule");
  rig.given(rig.write(zone.at(zone.granule), 1));
  rig.given(flush_to(rig, zone, zone.granule));
  rig.expect_data(zone.at(zone.granule), 1);
  rig.expect(rig.write(zone.at(zone.granule), 1, 2));
  rig.expect_data(zone.at(zone.granule), 1, 2);
}

void moves_the_window(Rig& rig) {
  const Window zone = flushable_window(rig, 3);
  rig.given(flush_to(rig, zone, zone.granule));
  rig.expect(rig.write(zone.at(zone.granule + zone.size - 1), 1));
  rig.expect_pointer(zone, zone.granule);
  rig.expect(rig.write(zone.at(zone.granule - 1), 1), {Status::zone_invalid_write});
  expect_flush_to(rig, zone, zone.granule + zone.size);
}

void misaligned(Rig& rig) {
  const Window zone = flushable_window(rig);
  Rig::need(zone.granule > 1, "the flush granularity is one block");
  for (const std::uint64_t offset : {std::uint64_t{1}, zone.granule - 1, zone.granule + 1}) {
    if (offset <= zone.size) expect_no_flush_to(rig, zone, offset, {Status::invalid_field});
  }
}

void past_window(Rig& rig) {
  const Window zone = flushable_window(rig, 2);
  expect_no_flush_to(rig, zone, zone.size + zone.granule, {Status::invalid_zone_operation});
}

// The text gives no status for a range that ends before it starts.
void below_pointer(Rig& rig) {
  const Window zone = flushable_window(rig, 3);
  rig.given(flush_to(rig, zone, zone.granule));
  rig.given(flush_to(rig, zone, 2 * zone.granule));
  rig.expect(flush_to(rig, zone, zone.granule), Statuses::any_error());
  rig.expect_pointer(zone, 2 * zone.granule);
}

void select_all(Rig& rig) {
  rig.need_whole_drive();
  const Window zone = flushable_window(rig);
  const nvme::ZoneSend request{
      .lba = zone.at(zone.granule - 1), .action = ZoneAction::flush_zrwa, .select_all = true};
  rig.expect_refusal(zone, [&] { return rig.client().send(request); }, {Status::invalid_field});
}

// The count is a whole granule wherever there is a write pointer to count from.
void without_zrwa(Rig& rig, ZoneState state) {
  rig.need_explicit_flush();
  const Zone zone = is_active(state) || has_failed(state) ? rig.zone_in(state) : rig.zone();
  if (state == ZoneState::full) rig.given(rig.send(ZoneAction::finish, zone));
  const std::uint64_t offset = rig.geometry().zrwa_granularity + (is_active(state) ? 1 : 0);
  Rig::need(offset != 0 && offset <= zone.capacity, "the zone is too small for the flush");
  expect_no_flush_to(rig, zone, offset,
                     Statuses{Status::invalid_zone_operation}
                         .or_if(state == ZoneState::read_only, Status::zone_read_only)
                         .or_if(state == ZoneState::offline, Status::zone_offline));
}

void stays_explicitly_opened(Rig& rig) {
  const Window zone = flushable_window(rig, 2);
  rig.given(flush_to(rig, zone, zone.granule));
  rig.expect_state(zone, {ZoneState::explicitly_opened});
  expect_zrwa(rig, zone, true);
}

void reopens(Rig& rig) {
  rig.need_explicit_flush();
  const Window zone = closed_window(rig, 2);
  expect_flush_to(rig, zone, zone.granule);
  expect_implicitly_opened(rig, zone);
}

void needs_open_resource(Rig& rig) {
  rig.need_explicit_flush();
  const std::uint64_t open = rig.free_resources().open;
  Rig::need(open != 0, "the drive has no limit on open zones");
  rig.need_resources({.active = open + 1});
  const Window zone = closed_window(rig, 2);
  for (const Zone& other : rig.zones(open)) rig.given(rig.send(ZoneAction::open, other));
  expect_no_flush_to(rig, zone, zone.granule, {Status::too_many_open_zones});
}

void fills_the_zone(Rig& rig) {
  const Window zone = flushable_window(rig);
  slide_to_end(rig, zone);
  rig.given(rig.write(zone.at(zone.capacity - 1), 1, 2));
  rig.expect(flush_to(rig, zone, zone.capacity));
  rig.expect_state(zone, {ZoneState::full});
  rig.expect_data(zone.at(zone.capacity - 1), 1, 2);
}

/// With one granule left to flush, so that the ZRWA overhangs the capacity.
Window overhanging_window(Rig& rig) {
  const Window zone = flushable_window(rig);
  Rig::need(zone.size > zone.granule, "the ZRWA is a single granule");
  slide_to_end(rig, zone);
  rig.given(flush_to(rig, zone, zone.capacity - zone.granule));
  return zone;
}

void last_granule_stays_writable(Rig& rig) {
  const Window zone = overhanging_window(rig);
  rig.expect(rig.write(zone.at(zone.capacity - 1), 1, 2));
  rig.expect_pointer(zone, zone.capacity - zone.granule);
}

// The text gives no status, and a drive might flush what there is.
void past_capacity(Rig& rig) {
  const Window zone = overhanging_window(rig);
  Rig::need(zone.capacity + zone.granule <= rig.geometry().zone_size,
            "the zone has less than a granule beyond its capacity");
  if (flush_to(rig, zone, zone.capacity + zone.granule).ok()) {
    rig.expect_state(zone, {ZoneState::full});
  } else {
    rig.expect_pointer(zone, zone.capacity - zone.granule);
  }
}

void unwritten_after_flush(Rig& rig) {
  const Window zone = flushable_window(rig);
  rig.expect(flush_to(rig, zone, zone.size));
  rig.expect_unwritten(zone.start, zone.size);
}

void unwritten_is_an_error(Rig& rig) {
  Rig::need((rig.identity().name_space.nsfeat & nvme::IdentifyNamespace::nsfeat_dulbe) != 0,
            "the drive has no error for unwritten blocks");
  rig.need_whole_drive();
  const Window zone = flushable_window(rig);
  constexpr auto feature = nvme::Feature::error_recovery;
  const auto before =
      static_cast<std::uint32_t>(rig.given(rig.client().get_feature(feature)).result);
  rig.afterwards([&rig, before] { static_cast<void>(rig.client().set_feature(feature, before)); });
  rig.given(rig.client().set_feature(feature, before | nvme::dulbe));
  rig.given(flush_to(rig, zone, zone.granule));
  rig.expect(rig.read(zone.start, 1), {Status::unwritten_block});
}

void nothing_from_before_reset(Rig& rig) {
  const Window old = open_window(rig);
  write_span(rig, old, 0, old.size);
  rig.given(rig.send(ZoneAction::reset, old));
  rig.given(rig.send(ZoneAction::open, old, true));
  const std::uint64_t blocks = std::min(old.size, rig.descriptor(old).capacity);
  rig.expect_unwritten(old.start, blocks);
  rig.given(rig.send(ZoneAction::finish, old));
  rig.expect_unwritten(old.start, blocks);
}

}  // namespace

void add_flush_cases(Cases& cases) {
  cases.insert(
      cases.end(),
      {
          {"zrwa.flush.one-granule", clause::flush_range,
           "A flush leaves the write pointer just past the block that it names", one_granule},
          {"zrwa.flush.whole", clause::flush_range, "One flush can take the whole ZRWA",
           whole_window},
          {"zrwa.flush.keeps-the-rest", clause::area,
           "Blocks past those flushed keep their data and stay writable", keeps_the_rest},
          {"zrwa.flush.window-moves", clause::area, "The ZRWA moves with an explicit flush",
           moves_the_window},
          {"zrwa.flush.stays-open", "ZNS 1.1 §2.1.1.3.3, TP 4076b §5.TBD",
           "A flush leaves an explicitly opened zone so, with its ZRWA", stays_explicitly_opened},
          {"zrwa.flush.misaligned", clause::flush_range, "A flush of part of a granule is refused",
           misaligned},
          {"zrwa.flush.past-window", clause::flush_range,
           "A flush that ends past the ZRWA is refused", past_window},
          {"zrwa.flush.below-pointer", clause::flush_range,
           "A flush cannot move the write pointer back", below_pointer},
          {"zrwa.flush.select-all", clause::flush_range, "A flush with Select All is refused",
           select_all},
          {"zrwa.closed.flush", clause::reopening,
           "A Closed zone can be flushed, which opens it implicitly", reopens},
          {"zrwa.closed.flush-needs-open", clause::reopening,
           "Flushing a Closed zone needs an open resource", needs_open_resource},
          {"zrwa.end.flush-fills", clause::flushing, "Flushing the zone's last block makes it Full",
           fills_the_zone},
          {"zrwa.end.last-granule", clause::flushing,
           "A zone flushed to within a granule of its end is still writable",
           last_granule_stays_writable},
          {"zrwa.end.flush-past-capacity", clause::flushing,
           "A flush never takes the write pointer past the zone's capacity", past_capacity},
          {"zrwa.unwritten.explicit-flush", clause::flush_range,
           "Blocks never written can be flushed, and stay unwritten", unwritten_after_flush},
          {"zrwa.unwritten.dulbe", clause::flush_range,
           "With DULBE, reading a block flushed unwritten is an error", unwritten_is_an_error},
          {"zrwa.unwritten.after-reset", "ZNS 1.1 §2.1.1.5, TP 4076b §5.TBD.1",
           "A new ZRWA holds nothing from before the zone's reset", nothing_from_before_reset},
      });
  for (const ZoneState state : nvme::zone_states) {
    cases.push_back(
        {fmt::format("zrwa.flush.no-zrwa.{}", nvme::name(state)), clause::flush_range,
         fmt::format("A zone that is {} and has no ZRWA cannot be flushed", nvme::name(state)),
         [state](Rig& rig) { without_zrwa(rig, state); }});
  }
}

}  // namespace furrow::check::zrwa
