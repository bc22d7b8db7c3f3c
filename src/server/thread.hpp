#pragma once

#include <functional>
#include <thread>

namespace furrow::server {

/// Starts a named thread that leaves signals, other than its own faults, to the program.
/// Throws Error.
std::thread start_thread(const char* name, std::function<void()> body);

}  // namespace furrow::server
