#pragma once

// A namespace's statistics as people and scripts see them.

#include <vector>

#include "cli/io/output.hpp"
#include "cli/io/terminal.hpp"
#include "host/vendor_logs.hpp"

namespace furrow::cli {

struct Statistics {
  nvme::NamespaceId nsid = 0;
  nvme::StatisticsLog log;
  std::vector<std::uint32_t> resets;    ///< Of each zone
  std::vector<host::Refusal> refusals;  ///< Newest first
};

Lines statistics_text(const Statistics& statistics, const Terminal& terminal);
Json statistics_json(const Statistics& statistics);

}  // namespace furrow::cli
