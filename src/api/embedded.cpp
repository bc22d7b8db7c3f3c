// A drive in this process, and its server.

#include "api/embedded.hpp"

#include <fmt/core.h>

#include <cerrno>
#include <csignal>
#include <cstdio>

#include "api/drive_state.hpp"
#include "frontend/tcp/server.hpp"
#include "image/image.hpp"

namespace furrow {
namespace api {
namespace {

/// Runs as the wall's clock does, but from `start`.
class RealClock final : public Clock {
 public:
  explicit RealClock(Time start) : lead_(start - wall_.now()) {}
  Time now() const override { return wall_.now() + lead_; }

 private:
  WallClock wall_;
  Duration lead_;
};

/// The wall's time, which is what an image's dates mean to the next process. If an earlier user
/// advanced beyond that, the latest date instead: no zone may have changed in the future.
Time starting_time(const store::Store& image) {
  Time start = WallClock().now();
  if (image.blueprint().shape.in_place) return start;
  for (zns::ZoneIndex zone = 0; zone < image.blueprint().shape.regions; ++zone) {
    start = std::max(start, zns::Zone::decode(image.state(zone)).since);
  }
  return std::min(start, end_of_time);
}

}  // namespace

std::shared_ptr<Clock> clock_for(const store::Store& image, ClockKind kind) {
  if (kind == ClockKind::real) return std::make_shared<RealClock>(starting_time(image));
  return std::make_shared<VirtualClock>(image.is_volatile() ? Time{} : starting_time(image));
}

void warn(std::string_view message) {
  const std::string line = fmt::format("furrow: warning: {}\n", message);
  // Standard error may be a pipe that nobody reads any more, and that must not end the program.
  sigset_t pipe;
  sigset_t before;
  sigemptyset(&pipe);
  sigaddset(&pipe, SIGPIPE);
  pthread_sigmask(SIG_BLOCK, &pipe, &before);
  if (std::fputs(line.c_str(), stderr) == EOF && errno == EPIPE) {
    const timespec at_once{};
    sigtimedwait(&pipe, nullptr, &at_once);
  }
  pthread_sigmask(SIG_SETMASK, &before, nullptr);
}

std::shared_ptr<drive::Subsystem> embed(std::unique_ptr<store::Store> image,
                                        const Options& options) {
  drive::SubsystemOptions settings{.timing = options.timing,
                                   .power_on = false,
                                   .clock = clock_for(*image, options.clock),
                                   .warn = warn};
  return std::make_shared<drive::Subsystem>(std::move(image), std::move(settings));
}

}  // namespace api

struct __attribute__((visibility("hidden"))) Server::State {
  State(std::shared_ptr<drive::Subsystem> drive, server::ServerOptions options)
      : subsystem(std::move(drive)), server(*subsystem, std::move(options)) {}

  std::shared_ptr<drive::Subsystem> subsystem;
  server::Server server;
};

Server Drive::serve(std::string_view listen) const {
  const State& self = state();
  if (!self.subsystem) {
    throw UsageError(
        fmt::format("{}: only a drive in this process can be served", self.link->info().name));
  }
  server::ServerOptions options{
      .listen = Endpoint::parse(listen, {"127.0.0.1", 0}),
      .log_level = server::LogLevel::warning,
      .log = [](server::LogLevel, std::string_view line) { api::warn(line); }};
  if (self.is_simulated()) {
    if (self.options.timing) {
      throw UsageError(
          "a host would wait for ever for a timed drive on a simulated clock; to serve it, set "
          "Options::clock to ClockKind::real");
    }
    // A jump of the clock says nothing of how slow a host is.
    options.limits.handshake = options.limits.stall = Duration::max();
  }
  return Server(std::make_unique<Server::State>(self.subsystem, std::move(options)));
}

Server::Server(std::unique_ptr<State> state) : state_(std::move(state)) {}
Server::Server(Server&& other) noexcept = default;
Server& Server::operator=(Server&& other) noexcept = default;
Server::~Server() = default;

const Server::State& Server::state() const {
  if (!state_) throw UsageError("this Server has been moved from");
  return *state_;
}

std::string Server::address() const { return state().server.endpoint().host; }
std::uint16_t Server::port() const { return state().server.endpoint().port; }
std::string Server::nqn() const { return state().subsystem->options().nqn; }

std::string Server::target() const {
  return fmt::format("tcp://{}/{}", state().server.endpoint().text(), nqn());
}

}  // namespace furrow
