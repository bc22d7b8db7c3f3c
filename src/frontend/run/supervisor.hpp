#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>

#include "frontend/run/process/child.hpp"
#include "host/link.hpp"

namespace furrow::run {

struct SupervisorOptions {
  /// The X of /dev/nvmeX. A real device of that number is hidden. By default it is the first from
  /// 99 on that no real device has, so that a command that escapes meets no disk.
  std::optional<unsigned> controller;
  /// Traps the reads and writes of every descriptor, and so lets a device have any number.
  bool trap_all = false;
  /// Leaves io_uring to the kernel, where it cannot reach the drive.
  bool kernel_io_uring = false;
  std::function<void(std::string_view)> warn;
  /// What programs start with. Make the options before this process blocks any signal.
  Inheritance inheritance = Inheritance::current();
};

/// How a program is kept apart from this process. It has a session of its own and no terminal, and
/// none of its processes outlives the run.
struct Containment {
  StandardStreams streams{};
  std::optional<Duration> timeout;  ///< For its first process
  Duration orphan_patience{};       ///< How long the others may go on after that
  int stop_fd = -1;                 ///< It is ended when this is readable
  /// `on_output` is called when this is readable, and ends the program by returning false.
  int output_fd = -1;
  std::function<bool()> on_output;
};

struct Ending {
  /// Why a contained program was ended, if it was.
  enum class Cause : std::uint8_t { own, timeout, stop, output };

  int wait_status = 0;  ///< The program's, as waitpid gave it
  /// If it failed: what was last refused, and why. It may be empty, or have several lines.
  std::string explanation;
  bool io_was_refused = false;  ///< The explanation is not only of an admin command, or a guess
  Cause cause = Cause::own;
  bool left_orphans = false;  ///< They were still running, and were killed
};

struct LastingParts;

/// Runs programs, one after another, for which and for whose descendants the drive behind `link` is
/// an NVMe device of Linux's. They get FURROW_BLOCK and FURROW_CHAR, and each finds the devices as
/// if Linux had just made them. The link may be reconnected between two.
///
/// It takes over the process's children, and belongs to its first thread. Any other must block
/// signals. Its calls throw ExecError or Error.
class Supervisor : Pinned {
 public:
  Supervisor(host::Link& link, const SupervisorOptions& options);
  ~Supervisor();

  /// Until all its processes have ended. This process stands in for it, and passes signals on.
  Ending run(Program program);
  Ending run(Program program, const Containment& containment);

 private:
  host::Link& link_;
  bool kernel_io_uring_;
  std::unique_ptr<LastingParts> lasting_;
  LaunchSettings launch_;
};

}  // namespace furrow::run
