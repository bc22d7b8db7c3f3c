#pragma once

#include "drive/subsystem.hpp"
#include "frontend/tcp/close_barrier.hpp"
#include "frontend/tcp/log.hpp"
#include "frontend/tcp/options.hpp"

namespace furrow::server {

/// What the threads and connections of one server share. It outlives them.
struct Context {
  drive::Subsystem* subsystem = nullptr;
  ServerOptions options;
  Log* log = nullptr;
  CloseBarrier* close_barrier = nullptr;
};

}  // namespace furrow::server
