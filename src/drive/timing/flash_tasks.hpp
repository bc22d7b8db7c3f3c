#pragma once

// What the drive's work asks of its flash model.

#include <span>
#include <vector>

#include "drive/common/queue.hpp"
#include "drive/io/decode.hpp"
#include "drive/ns/name_space.hpp"
#include "drive/telemetry/zone_change.hpp"
#include "flash/task.hpp"

namespace furrow::drive {

using Tasks = std::vector<flash::Task>;

/// For an I/O command that has just been executed, and has made `changes`.
void add_tasks(Tasks& tasks, Namespace& ns, const Request& request,
               const io::DecodedCommand& command, const Outcome& outcome,
               std::span<const ZoneChange> changes);
void add_tasks(Tasks& tasks, const Namespace& ns, const ZoneChange& change);

}  // namespace furrow::drive
