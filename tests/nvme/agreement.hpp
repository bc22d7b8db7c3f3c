#pragma once

// Tables of numbers that Furrow and a second source must agree on.

#include <gtest/gtest.h>
#include <nvme/ioctl.h>
#include <nvme/types.h>

#include <cstdint>
#include <initializer_list>

#include "nvme/admin.hpp"
#include "nvme/fabrics.hpp"
#include "nvme/io.hpp"
#include "nvme/logs.hpp"
#include "nvme/zones.hpp"

namespace furrow::nvme {

struct Agreement {
  const char* what;
  std::uint64_t ours;
  std::uint64_t theirs;
};

inline void expect_same(std::initializer_list<Agreement> rows) {
  for (const Agreement& row : rows) EXPECT_EQ(row.ours, row.theirs) << row.what;
}

#define SAME(ours, theirs) \
  Agreement { #ours, static_cast<std::uint64_t>(ours), (theirs) }

}  // namespace furrow::nvme
