// NCAP and NUSE. A drive may give NSZE for the first, and NCAP for the second at all times.

#include <fmt/core.h>

#include "check/cases/groups.hpp"
#include "check/rig.hpp"

namespace furrow::check {
namespace {

nvme::IdentifyNamespace identify_now(Rig& rig) {
  nvme::IdentifyNamespace space;
  const nvme::Identify request{nvme::Cns::name_space, rig.client().nsid()};
  rig.given(rig.client().link().admin(request.encode(), mutable_bytes_of(space)));
  return space;
}

void capacity_holds_zones(Rig& rig) {
  const nvme::IdentifyNamespace space = identify_now(rig);
  const auto report = rig.client().report();
  rig.given(report);
  std::uint64_t writable = 0;
  for (const host::ReportedZone& zone : report.value) {
    if (!has_failed(zone.descriptor.state())) writable += zone.descriptor.capacity;
  }
  const bool is_thin = (space.nsfeat & nvme::IdentifyNamespace::nsfeat_thin) != 0;
  Rig::need(space.ncap >= writable || !is_thin, "the namespace is thinly provisioned");
  Rig::expect_that(space.ncap >= writable,
                   fmt::format("NCAP is at least the zones' capacities, {}", writable),
                   fmt::format("it is {}", space.ncap));
}

/// Finished and flushed, for a drive that counts only whole zones or what has left its cache.
Zone finished_zone(Rig& rig) {
  const Zone zone = rig.zone();
  rig.given(rig.write(zone.start, 1));
  rig.given(rig.send(ZoneAction::finish, zone));
  rig.given(rig.client().flush());
  return zone;
}

void use_counts_writes(Rig& rig) {
  finished_zone(rig);
  Rig::expect_that(identify_now(rig).nuse != 0, "NUSE counts the written block", "it is 0");
}

void use_falls_at_reset(Rig& rig) {
  const Zone zone = finished_zone(rig);
  const std::uint64_t before = identify_now(rig).nuse;
  Rig::need(before != 0, "NUSE does not count what is written");
  rig.given(rig.send(ZoneAction::reset, zone));
  rig.given(rig.client().flush());
  const nvme::IdentifyNamespace after = identify_now(rig);
  Rig::expect_that(after.nuse < before || after.nuse == after.ncap,
                   fmt::format("NUSE falls below {}, or equals NCAP", before),
                   fmt::format("it is {}, and NCAP is {}", after.nuse, after.ncap));
}

}  // namespace

void add_usage_cases(Cases& cases) {
  cases.insert(
      cases.end(),
      {
          {"usage.capacity", "ZNS 1.1 §A.5", "The namespace's capacity covers those of its zones",
           capacity_holds_zones, Access::reads},
          {"usage.write", "NVM 1.0 §2.1.1", "A written block counts as in use", use_counts_writes},
          {"usage.reset", "ZNS 1.1 §2.1.1.5",
           "The blocks of a zone that is reset are in use no more", use_falls_at_reset},
      });
}

}  // namespace furrow::check
