#include <fmt/core.h>
#include <sys/resource.h>
#include <sys/wait.h>

#include "attach/local_link.hpp"
#include "base/text.hpp"
#include "cli/commands/commands.hpp"
#include "cli/io/output.hpp"
#include "cli/shared/profile_options.hpp"
#include "cli/shared/secrets.hpp"
#include "cli/shared/serving.hpp"
#include "cli/shared/supervised_drive.hpp"
#include "cli/shared/target.hpp"
#include "frontend/run/supervisor.hpp"
#include "image/image.hpp"

namespace furrow::cli {
namespace {

run::Program program_of(const Arguments& arguments, const std::string& target) {
  return {arguments.all(trailing_words), {target_variable(target)}};
}

run::Ending run_on_served_drive(const Arguments& arguments, const std::string& target,
                                const run::SupervisorOptions& supervising) {
  refuse_with(arguments, "TARGET",
              {timing_option(), reorder_option(), trace_option(), http_option()},
              "give it to the 'furrow serve' that has the drive");
  attach::TargetOptions options;
  for (const std::string& name : nqns(arguments, "--host-nqn")) options.link.host_nqn = name;
  options.link.credentials = credentials_from(arguments);
  const std::unique_ptr<host::Link> link = attach::open_target(target, options);
  run::Ending ending = run::Supervisor(*link, supervising).run(program_of(arguments, target));
  link->close();
  return ending;
}

std::unique_ptr<store::Store> open_namespace(const std::string& text) {
  const attach::Target target = attach::Target::parse(text);
  if (target.kind == host::LinkKind::in_process) return attach::image_of(target);
  throw UsageError(fmt::format(
      "{} cannot be one of the drive's namespaces; give images, or one tcp:// target alone",
      printable(text)));
}

run::Ending run_on_own_drive(const Arguments& arguments,
                             const run::SupervisorOptions& supervising) {
  if (credentials_from(arguments)) throw UsageError("a secret is for a tcp:// target");
  const std::optional<Endpoint> http = http_endpoint(arguments);
  const std::shared_ptr<TraceFile> trace = trace_file(arguments);
  drive::SubsystemOptions options = supervised_drive_options();
  options.timing = arguments.has("--timing");
  options.tracer = trace;
  options.reorder = reorder_seed(arguments);
  image::DriveImages images =
      arguments.has("TARGET")
          ? image::open_drive(arguments.all("TARGET"), store::Access::read_write, open_namespace)
          : image::DriveImages(image::create_memory_image(profile_from(arguments)));
  for (const image::NamespaceImage& each : images.namespaces) {
    for (const std::string& warning : linux_warnings(image::profile_of(*each.store))) warn(warning);
  }

  drive::Subsystem subsystem(std::move(images), options);
  run::Ending ending;
  {
    const LoopbackTarget loopback(subsystem);
    const auto site =
        http ? open_site(*http, subsystem, {"furrow run", "$FURROW_TARGET"}) : nullptr;
    if (site) tell("watch the drive at " + url_of(*site));
    if (trace) trace->begin();
    const std::unique_ptr<host::Link> link = attach::connect_local(subsystem);
    ending = run::Supervisor(*link, supervising).run(program_of(arguments, loopback.target()));
  }
  subsystem.close();
  return ending;
}

/// A shell tells an exit from a death by signal, as when it stops a loop at Ctrl-C.
int end_as_program_did(int wait_status) {
  if (!WIFSIGNALED(wait_status)) return WEXITSTATUS(wait_status);
  const int signal = WTERMSIG(wait_status);
  const rlimit no_core{};
  ::setrlimit(RLIMIT_CORE, &no_core);
  std::signal(signal, SIG_DFL);
  sigset_t only;
  sigemptyset(&only);
  sigaddset(&only, signal);
  ::pthread_sigmask(SIG_UNBLOCK, &only, nullptr);
  ::raise(signal);
  return 128 + signal;  // The first process of a container cannot die so.
}

int run_program(const Arguments& arguments) {
  if (!arguments.has(trailing_words))
    throw UsageError("name the program after --, as in 'furrow run -- lsblk'");
  if (arguments.json())
    throw UsageError("'furrow run' has no result to print as JSON; the output is the program's");
  const run::SupervisorOptions supervising = supervisor_options(arguments);
  const std::vector<std::string> targets = arguments.all("TARGET");
  if (!targets.empty())
    refuse_with(arguments, "TARGET", profile_options(),
                "settings make a temporary drive, and a target has its own");
  const bool is_served =
      targets.size() == 1 && attach::Target::parse(targets.front()).kind == host::LinkKind::tcp;
  try {
    const run::Ending ending = is_served
                                   ? run_on_served_drive(arguments, targets.front(), supervising)
                                   : run_on_own_drive(arguments, supervising);
    if (!ending.explanation.empty()) tell(ending.explanation);
    return end_as_program_did(ending.wait_status);
  } catch (const run::ExecError& error) {
    tell(error.what());
    return error.exit_status;
  }
}

}  // namespace

Command run_command() {
  std::vector<Option> options = {
      {"TARGET", "",
       "Images as namespaces 1, 2, ..., a managed folder or tcp://; by default a temporary drive",
       false, true},
      timing_option(),
      reorder_option(),
      trace_option(),
      http_option(),
      {"--host-nqn", "NQN", "The name to give a tcp:// target"},
  };
  std::ranges::move(supervisor_flags(), std::back_inserter(options));
  std::ranges::move(host_secret_options(), std::back_inserter(options));
  std::ranges::move(profile_options(), std::back_inserter(options));
  return {
      .name = "run",
      .summary = "Run a program that sees the drive as /dev/nvme99n1, without root",
      .options = std::move(options),
      .examples = {"furrow run -- nvme zns report-zones /dev/nvme99n1",
                   "furrow run --profile zn540 --timing -- fio job.fio",
                   "furrow run drive.img -- bash"},
      .run = run_program,
      .trailing = "PROGRAM [ARGUMENT...]",
  };
}

}  // namespace furrow::cli
