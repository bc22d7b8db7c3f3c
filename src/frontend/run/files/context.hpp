#pragma once

#include "frontend/run/files/path_resolver.hpp"

namespace furrow::run {

/// What the handlers of the program's calls share. All of it belongs to the supervisor's thread.
struct Context : Pinned {
  /// Throws Error.
  Context(host::Link& link, unsigned controller, bool trap_all,
          std::function<void(std::string_view)> warn);

  Advice advice;
  Scheduler scheduler;
  /// Given when the drive has done all that it can do at once.
  Signal settled;
  Devices devices;
  PrivateTree tree;
  Threads threads;
  Descriptors descriptors;
  PathResolver paths;
  /// Last, since its tasks use the rest until they are destroyed.
  TaskSet tasks;
};

}  // namespace furrow::run
