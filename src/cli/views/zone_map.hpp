#pragma once

#include <span>

#include "cli/io/terminal.hpp"
#include "host/client.hpp"

namespace furrow::cli {

/// The lines of a picture of `zones`, which are consecutive and at least one. Where they are too
/// many for the terminal, a cell stands for several.
Lines zone_map(std::span<const host::ReportedZone> zones, const host::Geometry& geometry,
               const Terminal& terminal);

}  // namespace furrow::cli
