#include "cli/crashtest/shell_commands.hpp"

#include <fmt/core.h>
#include <sys/wait.h>

#include <cstring>

#include "cli/shared/supervised_drive.hpp"

namespace furrow::cli {

run::Program shell_program(const std::string& command, const std::string& target,
                           std::optional<unsigned> job) {
  return {{"/bin/sh", "-c", command},
          {target_variable(target), job ? fmt::format("FURROW_JOB={}", *job) : "FURROW_JOB"},
          // A shell takes a third of the time of a small check. The other two run only once.
          job ? command : ""};
}

std::string wait_status_words(int wait_status) {
  if (!WIFSIGNALED(wait_status))
    return fmt::format("exited with status {}", WEXITSTATUS(wait_status));
  const char* name = ::sigabbrev_np(WTERMSIG(wait_status));
  return name != nullptr ? fmt::format("was killed by SIG{}", name)
                         : fmt::format("was killed by signal {}", WTERMSIG(wait_status));
}

std::string seconds_words(Duration time) {
  return fmt::format("{} s", std::chrono::duration<double>(time).count());
}

}  // namespace furrow::cli
