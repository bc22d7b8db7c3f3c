#include <csignal>
#include <exception>

#include "base/error.hpp"
#include "base/unique_fd.hpp"
#include "cli/commands/commands.hpp"
#include "cli/framework/command.hpp"
#include "cli/framework/completion.hpp"
#include "cli/io/output.hpp"
#include "cli/io/output_file.hpp"

namespace furrow::cli {
namespace {

/// SIG_IGN would be inherited by the program of 'furrow run', and a handler is not.
void ignore_until_exec(int signal) {
  if (std::signal(signal, [](int /*signal*/) {}) == SIG_IGN) std::signal(signal, SIG_IGN);
}

Command furrow_command() {
  return {
      .name = "furrow",
      .summary =
          "An NVMe Zoned Namespace SSD in software.\n"
          "A TARGET is an image, a managed folder, tcp://HOST:PORT[/NQN], /dev/ngXnY or "
          "memory[:PROFILE].",
      .examples = {"furrow create drive.img", "furrow append drive.img --zone 0 --data hello",
                   "furrow read drive.img --zone 0", "furrow zones drive.img",
                   "furrow serve drive.img"},
      .subcommands =
          {
              create_command(),     serve_command(),
              run_command(),        crashtest_command(),
              info_command(),       zones_command(),
              stats_command(),      zone_command(),
              read_command(),       write_command(),
              append_command(),     format_command(),
              sanitize_command(),   inject_command(),
              verify_command(),     check_command(),
              bench_command(),      profiles_command(),
              completion_command(), manual_command(furrow_command),
          },
  };
}

}  // namespace
}  // namespace furrow::cli

int main(int argc, char** argv) {
  using namespace furrow::cli;
  const furrow::StandardStreamGuard guard;
  if (leads_to_image(STDERR_FILENO)) return exit_usage;  // Saying so would damage it.
  // Both become errors of the call that caused them, so an image is always closed.
  ignore_until_exec(SIGPIPE);
  ignore_until_exec(SIGXFSZ);
  try {
    if (leads_to_image(STDOUT_FILENO)) {
      throw furrow::UsageError("standard output goes to a drive's image; send it to another file");
    }
    std::vector<const char*> words(argv, argv + argc);
    if (argc > 1 && words[1] == completion_request) {
      print_completions(furrow_command(), std::span(words).subspan(2));
      flush_output();
      return exit_success;
    }
    if (argc > 1 && std::string_view(words[1]) == "help") {
      words.erase(words.begin() + 1);
      words.push_back("--help");
    }
    const int status = dispatch(furrow_command(), argc, words.data());
    flush_output();
    return status;
  } catch (const ReaderGone&) {
    return exit_success;
  } catch (const furrow::UsageError& error) {
    tell(error.what());
    return exit_usage;
  } catch (const std::exception& error) {
    tell(error.what());
    return exit_failure;
  }
}
