#pragma once

// The subcommands, one to a file. main.cpp lists them in the order of the help.

#include "cli/framework/command.hpp"

namespace furrow::cli {

Command create_command();
Command serve_command();
Command run_command();
Command crashtest_command();
Command info_command();
Command zones_command();
Command stats_command();
Command zone_command();
Command read_command();
Command write_command();
Command append_command();
Command format_command();
Command sanitize_command();
Command inject_command();
Command check_command();
Command bench_command();
Command verify_command();
Command profiles_command();

}  // namespace furrow::cli
