#pragma once

#include <string>

#include "host/link.hpp"
#include "web/drive_description.hpp"

namespace furrow::web {

/// Every namespace's statistics, in Prometheus's text format 0.0.4. Throws Error.
std::string metrics(host::Link& link, const DriveDescription& description);

}  // namespace furrow::web
