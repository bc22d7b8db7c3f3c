#pragma once

// What the files of base ZNS cases share.

#include "check/case.hpp"
#include "check/rig.hpp"

namespace furrow::check::base {

void add_identify_cases(Cases& cases);
void add_report_cases(Cases& cases);
void add_state_cases(Cases& cases);
void add_write_cases(Cases& cases);
void add_read_cases(Cases& cases);
void add_resource_cases(Cases& cases);
void add_persistence_cases(Cases& cases);

/// An Empty zone that `blocks` blocks do not fill.
Zone roomy_zone(Rig& rig, std::uint64_t blocks);
/// Writes the first `blocks` blocks and finishes the zone, so that it holds no resource.
void write_and_finish(Rig& rig, const Zone& zone, std::uint64_t blocks);
/// The answers to a command that reads from one Empty zone on into the next.
Statuses across_empty_zones(Rig& rig);
/// Takes Closed for Implicitly Opened, since a controller may close such a zone at any time.
void expect_in(Rig& rig, const Zone& zone, ZoneState state);
/// An extended report has what Set Zone Descriptor Extension sent.
void expect_extension(Rig& rig, const Zone& zone);

}  // namespace furrow::check::base
