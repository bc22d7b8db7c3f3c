#include "cli/shared/server_log.hpp"

#include <spdlog/logger.h>
#include <spdlog/sinks/stdout_color_sinks.h>

#include <array>
#include <memory>

namespace furrow::cli {

std::function<void(server::LogLevel, std::string_view)> standard_error_log() {
  auto logger = std::make_shared<spdlog::logger>(
      "furrow", std::make_shared<spdlog::sinks::stderr_color_sink_mt>());
  logger->set_pattern("%Y-%m-%d %T.%e %^%l%$: %v");
  logger->set_level(spdlog::level::debug);
  return [logger](server::LogLevel level, std::string_view line) {
    constexpr std::array levels{spdlog::level::debug, spdlog::level::info, spdlog::level::warn,
                                spdlog::level::err, spdlog::level::off};
    logger->log(levels.at(static_cast<std::size_t>(level)), spdlog::string_view_t(line));
  };
}

}  // namespace furrow::cli
