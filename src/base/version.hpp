#pragma once

#include <string_view>

namespace furrow {

/// As "0.1.0".
extern const std::string_view version;

}  // namespace furrow
