#pragma once

// All of the C++ API. furrow/furrow.h has the C one.

#include "furrow/crashtest.hpp"  // IWYU pragma: export
#include "furrow/drive.hpp"      // IWYU pragma: export
