#pragma once

#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "drive/subsystem.hpp"

namespace furrow::crashtest {

class BlockFile;
class OverlayStore;
class Recorder;
struct Recording;

/// The drive on which the set-up and the workload run. What they write goes to a temporary file.
class RecordingDrive : Pinned {
 public:
  static constexpr std::uint64_t default_limit_bytes = 16 * gib;
  /// Of what the workload acknowledges. Whoever collects it keeps to this.
  static constexpr std::uint64_t most_output_bytes = 64 * mib;

  /// `origins` become its namespaces, and are only read. Past `limit_bytes` of data, writes fail
  /// with Capacity Exceeded. Throws Error.
  RecordingDrive(image::DriveImages origins, drive::SubsystemOptions options,
                 std::uint64_t limit_bytes);
  ~RecordingDrive();

  const std::shared_ptr<drive::Subsystem>& subsystem() const { return subsystem_; }
  /// Throws Error if a write has failed for the limit, or for the disk. That comes before any
  /// failure of the program's, which it explains.
  void check_room() const;

  /// Makes all that is there durable, and records from now on. `output_bytes` says how much the
  /// workload has acknowledged by the time of the call, which may come on any thread.
  void begin(std::function<std::uint64_t()> output_bytes);
  /// `output` is all that it acknowledged. The drive is let go. Throws Error.
  std::shared_ptr<const Recording> finish(std::string output);

 private:
  std::shared_ptr<BlockFile> file_;
  std::shared_ptr<Recorder> recorder_;
  std::optional<image::DriveSettings> settings_;
  std::map<nvme::NamespaceId, OverlayStore*> stores_;  ///< The subsystem's
  std::shared_ptr<drive::Subsystem> subsystem_;
};

}  // namespace furrow::crashtest
