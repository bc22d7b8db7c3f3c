#pragma once

#include <functional>
#include <thread>

namespace furrow {

/// Starts a thread that leaves signals, other than those of its own faults, to the program. Furrow
/// starts none in any other way. `name` has at most 15 characters. Throws Error.
std::thread start_thread(const char* name, std::function<void()> body);

}  // namespace furrow
