#pragma once

#include "frontend/tcp/options.hpp"

namespace furrow::cli {

/// For ServerOptions::log: each line goes to standard error, with its time and level.
std::function<void(server::LogLevel, std::string_view)> standard_error_log();

}  // namespace furrow::cli
