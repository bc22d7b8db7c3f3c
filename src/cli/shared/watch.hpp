#pragma once

#include <functional>

#include "cli/framework/command.hpp"
#include "cli/io/terminal.hpp"
#include "host/client.hpp"

namespace furrow::cli {

/// Reads the drive and returns the lines to show; with --json, one line that is an object.
using View = std::function<Lines(host::Client&, const Terminal&)>;

/// Shows `view` every --interval until SIGINT or SIGTERM: in place on a terminal, and elsewhere
/// whenever it has changed. The first look throws as any command would. After that a drive that
/// is out of reach is waited for. An image is open only during a look.
void watch(const Arguments& arguments, const View& view);

}  // namespace furrow::cli
