#pragma once

#include "crashtest/search/report.hpp"

namespace furrow::crashtest {

/// Fills in what `failure` says of its state in words, and the command that it follows. Returns
/// what is the same for all states that lose commands of the same kinds.
std::string explain(const Recording& recording, Failure& failure);

}  // namespace furrow::crashtest
