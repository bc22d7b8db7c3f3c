#include "cli/shared/watch.hpp"

#include <fmt/core.h>
#include <poll.h>
#include <unistd.h>

#include <ctime>

#include "attach/target.hpp"
#include "base/text.hpp"
#include "cli/io/output.hpp"
#include "cli/io/stop_signals.hpp"
#include "cli/shared/secrets.hpp"
#include "cli/shared/target.hpp"

namespace furrow::cli {
namespace {

std::string time_of_day() {
  const std::time_t now = std::time(nullptr);
  std::tm parts{};
  ::localtime_r(&now, &parts);
  return fmt::format("{:02}:{:02}:{:02}", parts.tm_hour, parts.tm_min, parts.tm_sec);
}

/// Where the views go. It changes none of a terminal's modes, so there is nothing to put back
/// however the process ends.
class Screen {
 public:
  Screen(std::string_view target, bool as_json) : target_(escape(target)), as_json_(as_json) {}

  bool has_shown() const { return !lines_.empty(); }

  /// The room that a view has, beside the status line.
  static Terminal room() {
    Terminal terminal = Terminal::detect();
    terminal.rows = std::max<std::size_t>(terminal.rows, 3) - 1;
    return terminal;
  }

  void show(Lines lines) {
    const bool changed = lines != lines_;
    lines_ = std::move(lines);
    const bool was_lost = std::exchange(lost_, false);
    if (in_place()) return redraw(Colour::grey, target_ + "  (Ctrl-C stops)");
    if (was_lost) tell(fmt::format("{} is back", target_));
    if (changed) append();
  }

  void show_problem(std::string_view problem) {
    const bool was_lost = std::exchange(lost_, true);
    if (in_place()) return redraw(Colour::red, "waiting: " + escape(problem));
    if (!was_lost) warn(fmt::format("{}; trying again", problem));
  }

 private:
  bool in_place() const { return !as_json_ && Terminal::detect().interactive; }

  void append() const {
    if (as_json_) {
      const std::chrono::duration<double> now = std::chrono::system_clock::now().time_since_epoch();
      print_line(fmt::format(R"({{"time":{:.3f},{})", now.count(), lines_.front().substr(1)));
    } else {
      print_line(fmt::format("{}  {}", time_of_day(), target_));
      for (const std::string& line : lines_) print_line(line);
      print_line("");
    }
    flush_output();
  }

  void redraw(Colour colour, const std::string& status) {
    const Terminal terminal = room();
    // A line that wrapped would scroll the top away. One with colour or drawing in it fits already.
    const auto cut = [&](const std::string& line) {
      return escape(line) == line ? line.substr(0, terminal.columns) : line;
    };
    std::string frame = std::exchange(cleared_, true) ? "\x1b[H" : "\x1b[2J\x1b[H";
    const auto add = [&](const std::string& line) { frame += "\x1b[K" + line + "\n"; };
    add(terminal.paint(colour,
                       fmt::format("{}  {}", time_of_day(), status).substr(0, terminal.columns)));
    const std::size_t shown = lines_.size() < terminal.rows ? lines_.size() : terminal.rows - 2;
    for (const std::string& line : std::span(lines_).first(shown)) add(cut(line));
    if (shown < lines_.size()) add(cut(fmt::format("and {} more lines", lines_.size() - shown)));
    frame += "\x1b[J";
    print_bytes(std::as_bytes(std::span(frame)));
    flush_output();
  }

  std::string target_;
  bool as_json_;
  bool lost_ = false;
  bool cleared_ = false;
  Lines lines_;
};

/// A quiet drive gives nothing to write, so a write would not find this out.
bool reader_has_left() {
  pollfd output{.fd = STDOUT_FILENO};
  return ::poll(&output, 1, 0) > 0;
}

}  // namespace

void watch(const Arguments& arguments, const View& view) {
  const Duration interval = arguments.seconds("--interval").value_or(std::chrono::seconds(1));
  const attach::Target target = attach::Target::parse(*arguments.text("TARGET"));
  const bool holds_lock = target.kind == host::LinkKind::in_process && !target.memory_profile;
  // It bounds how long a drive that has hung can keep Ctrl-C waiting.
  host::LinkOptions link{.timeout = std::chrono::seconds(5)};
  // Once for all connections, since the file may be a pipe.
  link.credentials = credentials_from(arguments);
  const StopSignals signals;
  bool stopped = false;
  const auto pause = [&] {
    stopped = stopped || signals.wait_for(interval) || reader_has_left();
    return !stopped;
  };

  Screen screen(*arguments.text("TARGET"), arguments.json());
  do {
    // An image is closed before its view is shown: a slow reader must not keep it locked.
    std::optional<Lines> lines;
    try {
      const auto look = [&](host::Client& client) {
        lines = view(client, Screen::room());
        while (!holds_lock) {
          screen.show(*std::exchange(lines, std::nullopt));
          if (!pause()) return;
          client.refresh();
          lines = view(client, Screen::room());
        }
      };
      with_client(arguments, look, {.link = link});
    } catch (const Error& error) {
      if (!screen.has_shown() || std::ferror(stdout) != 0) throw;
      screen.show_problem(error.what());
    }
    if (lines) screen.show(std::move(*lines));
  } while (pause());
}

}  // namespace furrow::cli
