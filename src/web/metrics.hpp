#pragma once

#include <string>

#include "host/link.hpp"
#include "web/subject.hpp"

namespace furrow::web {

/// Every namespace's statistics, in Prometheus's text format 0.0.4. Throws Error.
std::string metrics(host::Link& link, const Subject& subject);

}  // namespace furrow::web
