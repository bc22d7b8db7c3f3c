#pragma once

#include <functional>
#include <string_view>

#include "base/mutex.hpp"
#include "base/pinned.hpp"
#include "frontend/tcp/options.hpp"

namespace furrow::server {

/// The server's log. Any thread may write to it.
class Log : Pinned {
 public:
  explicit Log(const ServerOptions& options);

  /// The caller has escaped whatever came from a host.
  void write(LogLevel level, std::string_view line);

 private:
  LogLevel threshold_;
  Mutex mutex_;
  std::function<void(LogLevel, std::string_view)> sink_ GUARDED_BY(mutex_);
};

}  // namespace furrow::server
