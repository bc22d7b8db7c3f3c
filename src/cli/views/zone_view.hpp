#pragma once

// A zone as people and scripts see it.

#include <string>

#include "cli/io/output.hpp"
#include "host/client.hpp"

namespace furrow::cli {

/// "zrwa, finish-recommended (limit 1: 60 s)", or nothing.
std::string zone_attributes(const nvme::ZoneDescriptor& zone, const host::Geometry& geometry);
/// "Zone 3 is closed, with its write pointer at LBA 49160."
std::string zone_sentence(const nvme::ZoneDescriptor& zone, const host::Geometry& geometry);
Json zone_json(const host::ReportedZone& reported, const host::Geometry& geometry);

}  // namespace furrow::cli
