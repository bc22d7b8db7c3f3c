#pragma once

#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "crash/history.hpp"
#include "crashtest/recording/block_file.hpp"
#include "image/manifest.hpp"
#include "store/store.hpp"

namespace furrow::crashtest {

/// A place in Recording::units.
using UnitIndex = std::uint32_t;

struct RecordedNamespace {
  nvme::NamespaceId nsid = 0;
  std::shared_ptr<const store::Reader> base;  ///< As the set-up left it
  std::optional<zns::Geometry> geometry;      ///< Nothing if it is conventional
  /// By zone; a conventional namespace's one unit is under 0. Zones that are not here were never
  /// active, and never changed.
  std::map<nvme::ZoneIndex, UnitIndex> units;

  const store::BlockFormat& format() const { return base->blueprint().format; }
  std::uint64_t region_blocks() const {
    return base->blueprint().shape.region_bytes / format().block_bytes;
  }
};

struct Unit {
  std::uint32_t name_space = 0;  ///< A place in Recording::namespaces
  nvme::ZoneIndex zone = 0;
  /// The payload of a change is the offset of its data or extension in the file.
  crash::History history;
};

struct CrashPoint {
  std::uint64_t output_bytes = 0;
  std::uint32_t sent = 0;  ///< I/O commands
  std::uint32_t in_flight = 0;
};

/// A command that changed something, or a Flush.
struct RecordedCommand {
  std::uint32_t number = 0;
  nvme::Command command;
  /// Its first change, as a version of that unit; 0 if it made none.
  UnitIndex unit = 0;
  crash::Version version = 0;
};

/// All that one run of a workload did.
struct Recording {
  /// From this point on, the unit's choices may be other than before.
  struct Event {
    crash::Point point = 0;
    UnitIndex unit = 0;
  };

  std::vector<RecordedNamespace> namespaces;
  std::optional<image::DriveSettings> settings;  ///< If the drive came from a managed folder
  std::vector<Unit> units;
  std::vector<CrashPoint> points;  ///< At least one. The last is the end of the workload
  std::vector<Event> events;       ///< In the order of their points
  std::uint32_t commands_sent = 0;
  std::vector<RecordedCommand> commands;  ///< In the order of their numbers
  std::string output;
  std::shared_ptr<const BlockFile> file;

  crash::Point last_point() const { return static_cast<crash::Point>(points.size() - 1); }
  /// At least those that are not the same at the two points, each once.
  std::vector<UnitIndex> units_changed_between(crash::Point one, crash::Point other) const;
};

}  // namespace furrow::crashtest
