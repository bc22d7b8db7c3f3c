#pragma once

#include <cstddef>
#include <optional>
#include <set>
#include <string>
#include <string_view>
#include <vector>

#include "crashtest/simulator.hpp"
#include "crashtest/workload.hpp"

namespace furrow::oracle {

/// A drive after a power-on, with what had been acknowledged before the cut, as one line.
std::string outcome(const std::vector<Unit>& units, std::string_view acknowledged);

/// Every outcome that a power cut may have, or nothing if they are more than `most`. It tries every
/// choice at every moment and lets the set drop the repeats, so as to share no idea with the
/// search.
std::optional<std::set<std::string>> legal_outcomes(const Workload& workload, std::size_t most);

}  // namespace furrow::oracle
