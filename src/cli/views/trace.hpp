#pragma once

#include <string>

#include "base/mutex.hpp"
#include "cli/io/output.hpp"
#include "cli/io/output_file.hpp"
#include "drive/telemetry/tracer.hpp"

namespace furrow::cli {

/// Writes what a drive does as JSON Lines, each before its command completes. If the file takes
/// no more, it warns once and drops whole lines.
class TraceFile final : public drive::Tracer {
 public:
  /// Changes nothing in the file yet. Throws Error if it cannot be written, is in use, or holds
  /// anything but an earlier trace.
  explicit TraceFile(const std::string& path);

  /// Drops the earlier trace, if the first line has not done so. For when the drive has started.
  void begin();

  void command(const drive::QueueIdentity* queue, const drive::CommandRecord& record) override;
  void own_change(const drive::OwnChange& own) override;

 private:
  void write_line(const Json& members);
  void drop_earlier_trace() REQUIRES(mutex_);
  void take_back(std::size_t bytes) REQUIRES(mutex_);
  void trouble() REQUIRES(mutex_);

  std::string path_;
  OutputFile file_;

  Mutex mutex_;
  bool begun_ GUARDED_BY(mutex_) = false;
  bool warned_ GUARDED_BY(mutex_) = false;
  std::uint64_t lines_ GUARDED_BY(mutex_) = 0;
};

}  // namespace furrow::cli
