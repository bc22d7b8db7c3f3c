// What a drive says of its ZRWAs, and how it refuses what it does not offer.

#include <fmt/core.h>

#include "check/cases/zrwa.hpp"

namespace furrow::check::zrwa {
namespace {

void need_no_zrwa(const Rig& rig) {
  Rig::need(rig.geometry().zrwa_count == 0, "the drive has a ZRWA");
}

std::vector<host::ReportedZone> all_zones(Rig& rig) {
  auto report = rig.client().report();
  rig.given(report);
  return std::move(report.value);
}

void size_is_whole_granules(Rig& rig) {
  rig.need_zrwa();
  const std::uint32_t size = rig.geometry().zrwa_size;
  const std::uint32_t granule = rig.geometry().zrwa_granularity;
  Rig::expect_that(granule != 0 && size != 0 && size % granule == 0,
                   "ZRWASZ is a multiple of ZRWAFG, and neither is 0",
                   fmt::format("ZRWASZ is {} and ZRWAFG is {}", size, granule));
}

void count_is_within_active_limit(Rig& rig) {
  rig.need_zrwa();
  const nvme::IdentifyZonedNamespace& zoned = rig.identity().zoned;
  Rig::expect_that(zoned.numzrwa <= zoned.mar, fmt::format("NUMZRWA is at most MAR, {}", zoned.mar),
                   fmt::format("it is {}", zoned.numzrwa));
}

void capacities_are_whole_granules(Rig& rig) {
  rig.need_zrwa();
  const std::uint32_t granule = rig.geometry().zrwa_granularity;
  Rig::need(granule != 0, "ZRWAFG is 0");
  for (const host::ReportedZone& reported : all_zones(rig)) {
    const nvme::ZoneDescriptor& zone = reported.descriptor;
    if (zone.capacity % granule == 0) continue;
    throw Failure{fmt::format("every zone's capacity is a multiple of {}", granule),
                  fmt::format("the zone at LBA {} has {}", zone.start, zone.capacity)};
  }
}

void fields_are_clear_without_support(Rig& rig) {
  need_no_zrwa(rig);
  Rig::expect_equal("ZRWAFG", rig.identity().zoned.zrwafg, 0);
  Rig::expect_equal("ZRWASZ", rig.identity().zoned.zrwasz, 0);
  Rig::expect_equal("ZRWACAP", rig.identity().zoned.zrwacap, 0);
}

void only_active_zones_hold_one(Rig& rig) {
  std::uint64_t held = 0;
  for (const host::ReportedZone& reported : all_zones(rig)) {
    const nvme::ZoneDescriptor& zone = reported.descriptor;
    if (!zone.has(nvme::attribute::zrwa)) continue;
    ++held;
    Rig::expect_that(
        is_active(zone.state()), "only open and Closed zones have ZRWA Valid set",
        fmt::format("the zone at LBA {} has, and is {}", zone.start, nvme::name(zone.state())));
  }
  Rig::expect_that(held <= rig.geometry().zrwa_count,
                   fmt::format("at most {} zones have ZRWA Valid set", rig.geometry().zrwa_count),
                   fmt::format("{} have", held));
}

// Nothing in Identify tells a drive that declines the proposal from one that predates it. To the
// latter the bit is reserved, and may be ignored or called an invalid field.
void expect_nothing_allocated(Rig& rig, ZoneAction action) {
  need_no_zrwa(rig);
  const Zone zone = rig.zone();
  const Answer answer =
      rig.expect(rig.send(action, zone, true),
                 {Status::invalid_zone_operation, Status::invalid_field, Status::success});
  expect_zrwa(rig, zone, false);
  if (!answer.ok()) rig.expect_state(zone, {ZoneState::empty});
}

void unsupported_open(Rig& rig) { expect_nothing_allocated(rig, ZoneAction::open); }

void unsupported_set_extension(Rig& rig) {
  rig.need_extensions();
  expect_nothing_allocated(rig, ZoneAction::set_extension);
}

// A drive that predates the proposal takes the action for a reserved one.
void unsupported_flush(Rig& rig) {
  need_no_zrwa(rig);
  const Zone zone = rig.zone();
  rig.expect_refusal(zone, [&] { return rig.flush_zrwa(zone.start); }, Statuses::any_error());
}

void unsupported_explicit_flush(Rig& rig) {
  Rig::need(!rig.geometry().explicit_flush, "the drive has explicit ZRWA flush");
  const Window zone = open_window(rig);
  rig.expect_refusal(zone, [&] { return rig.flush_zrwa(zone.at(zone.granule - 1)); },
                     {Status::invalid_zone_operation});
}

}  // namespace

void add_identify_cases(Cases& cases) {
  cases.insert(
      cases.end(),
      {
          {"zrwa.identify.size", clause::identify, "A ZRWA is a whole number of flush granules",
           size_is_whole_granules, Access::reads},
          {"zrwa.identify.count", "TP 4076b §2.1.1.4",
           "There are no more ZRWAs than active resources", count_is_within_active_limit,
           Access::reads},
          {"zrwa.identify.capacity", clause::flushing,
           "Every zone's capacity is a whole number of flush granules",
           capacities_are_whole_granules, Access::reads},
          {"zrwa.identify.unsupported", clause::identify,
           "Without ZRWA support, the size, granularity and capabilities read 0",
           fields_are_clear_without_support, Access::reads},
          {"zrwa.identify.holders", clause::resources,
           "Only active zones report a ZRWA, and no more of them than there are ZRWAs",
           only_active_zones_hold_one, Access::reads},
          {"zrwa.unsupported.open", clause::send,
           "Without ZRWA support, an Open that asks for one gets none", unsupported_open},
          {"zrwa.unsupported.set-extension", clause::send,
           "Without ZRWA support, a Set Zone Descriptor Extension that asks for one gets none",
           unsupported_set_extension},
          {"zrwa.unsupported.flush", clause::send,
           "Without ZRWA support, an explicit flush is refused", unsupported_flush},
          {"zrwa.unsupported.explicit-flush", clause::send,
           "Without EXPFLUSHSUP, an explicit flush is refused", unsupported_explicit_flush},
      });
}

}  // namespace furrow::check::zrwa
