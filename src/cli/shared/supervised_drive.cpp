#include "cli/shared/supervised_drive.hpp"

#include <fmt/core.h>

#include "base/error.hpp"
#include "base/text.hpp"
#include "base/uuid.hpp"
#include "cli/io/output.hpp"

namespace furrow::cli {

std::vector<Option> supervisor_flags() {
  return {
      {"--controller", "N", "Be /dev/nvmeN, and hide any real device of that number [99]"},
      {"--trap-all", "", "Let a device have any descriptor number; other I/O becomes slower"},
      {"--kernel-io-uring", "",
       "Leave io_uring to the kernel, for sockets; it then misses the drive"},
  };
}

run::SupervisorOptions supervisor_options(const Arguments& arguments) {
  constexpr std::uint64_t last_controller = 9999;
  run::SupervisorOptions options{.trap_all = arguments.has("--trap-all"),
                                 .kernel_io_uring = arguments.has("--kernel-io-uring"),
                                 .warn = warn};
  if (const auto number = arguments.number("--controller", 0, last_controller)) {
    options.controller = static_cast<unsigned>(*number);
  }
  return options;
}

drive::SubsystemOptions supervised_drive_options() {
  return {.nqn = "nqn.2026-12.dev.furrow:run:" + format_uuid(random_uuid()),
          .power_on = false,
          .warn = warn,
          .multipath = false,
          .discoverable = false};
}

void refuse_with(const Arguments& arguments, std::string_view operand,
                 const std::vector<Option>& options, std::string_view way_out) {
  for (const Option& option : options) {
    if (!arguments.has(option.name)) continue;
    throw UsageError(fmt::format("{} does not go with {}; {}", option.name,
                                 printable(arguments.all(operand).front()), way_out));
  }
}

LoopbackTarget::LoopbackTarget(drive::Subsystem& subsystem) {
  try {
    server_ = std::make_unique<server::Server>(
        subsystem, server::ServerOptions{.listen = {"127.0.0.1", 0}, .threads = 1});
    target_ = fmt::format("tcp://{}/{}", server_->endpoint().text(), subsystem.options().nqn);
  } catch (const Error&) {
    warn("nothing can listen on 127.0.0.1 here, so FURROW_TARGET is not set; use FURROW_CHAR");
  }
}

std::string target_variable(const std::string& target) {
  return target.empty() ? "FURROW_TARGET" : "FURROW_TARGET=" + target;
}

}  // namespace furrow::cli
