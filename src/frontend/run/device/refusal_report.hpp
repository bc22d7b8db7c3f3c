#pragma once

#include <string>

#include "frontend/run/device/devices.hpp"

namespace furrow::run {

/// What the drive last refused of the program's, and by which rule. Empty if it refused nothing.
std::string describe_last_refusal(Devices& devices);

}  // namespace furrow::run
