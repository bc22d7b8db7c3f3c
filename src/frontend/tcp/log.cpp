#include "frontend/tcp/log.hpp"

namespace furrow::server {

Log::Log(const ServerOptions& options)
    : threshold_(options.log ? options.log_level : LogLevel::off), sink_(options.log) {}

void Log::write(LogLevel level, std::string_view line) {
  if (level < threshold_) return;
  const Guard lock(mutex_);
  sink_(level, line);
}

}  // namespace furrow::server
