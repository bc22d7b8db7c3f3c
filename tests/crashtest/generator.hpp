#pragma once

#include "crashtest/workload.hpp"

namespace furrow::oracle {

/// A few commands on a drive of a few blocks. Any 32 seeds in a row have every set of liberties.
Workload random_workload(unsigned seed);

}  // namespace furrow::oracle
