#pragma once

#include "frontend/run/files/path_resolver.hpp"

namespace furrow::run {

/// What lasts from one program to the next, since it is slow to make. None of it shows a program
/// anything of the one before.
struct LastingParts : Pinned {
  /// Throws Error.
  LastingParts(unsigned instance, bool traps_all, std::function<void(std::string_view)> warn)
      : controller(instance), trap_all(traps_all), advice(std::move(warn)) {}

  unsigned controller;
  bool trap_all;
  Advice advice;
  PrivateTree tree;
  UniqueFd close_events = Descriptors::make_close_events();
};

/// What the handlers of one program's calls share. All of it belongs to the supervisor's thread.
struct Context : Pinned {
  /// Throws Error.
  Context(host::Link& link, LastingParts& lasting);

  Advice& advice;
  Scheduler scheduler;
  /// Given when the drive has done all that it can do at once.
  Signal settled;
  Devices devices;
  PrivateTree& tree;
  Threads threads;
  Descriptors descriptors;
  PathResolver paths;
  /// Last, since its tasks use the rest until they are destroyed.
  TaskSet tasks;
};

}  // namespace furrow::run
