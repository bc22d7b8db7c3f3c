// A drive in this process, and its server.

#include "api/embedded.hpp"

#include <fmt/core.h>

#include <cerrno>
#include <csignal>
#include <cstdio>

#include "api/drive_state.hpp"
#include "auth/secret.hpp"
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
Time starting_time(const image::DriveImages& images) {
  Time start = WallClock().now();
  for (const image::NamespaceImage& each : images.namespaces) {
    const store::Shape& shape = each.store->blueprint().shape;
    for (zns::ZoneIndex zone = 0; !shape.in_place && zone < shape.regions; ++zone) {
      start = std::max(start, zns::Zone::decode(each.store->state(zone)).since);
    }
  }
  return std::min(start, end_of_time);
}

}  // namespace

std::shared_ptr<Clock> clock_for(const image::DriveImages& images, ClockKind kind) {
  if (kind == ClockKind::real) return std::make_shared<RealClock>(starting_time(images));
  const bool is_volatile = !images.settings && images.namespaces.front().store->is_volatile();
  return std::make_shared<VirtualClock>(is_volatile ? Time{} : starting_time(images));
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

std::shared_ptr<const auth::Credentials> credentials_of(const Authentication& authentication) {
  auth::CredentialFiles files{.host = authentication.secret_file,
                              .min_dh_bits = authentication.min_dh_bits};
  if (!authentication.controller_secret_file.empty())
    files.controller = authentication.controller_secret_file;
  return auth::read_credentials(files, warn);
}

std::shared_ptr<drive::Subsystem> embed(image::DriveImages images, const Options& options) {
  drive::SubsystemOptions settings{.timing = options.timing,
                                   .power_on = false,
                                   .clock = clock_for(images, options.clock),
                                   .warn = warn};
  return std::make_shared<drive::Subsystem>(std::move(images), std::move(settings));
}

}  // namespace api

struct __attribute__((visibility("hidden"))) Server::State {
  State(std::shared_ptr<drive::Subsystem> drive, server::ServerOptions options)
      : subsystem(std::move(drive)), server(*subsystem, std::move(options)) {}

  std::shared_ptr<drive::Subsystem> subsystem;
  server::Server server;
};

std::unique_ptr<Server::State> Drive::State::serve(
    std::string_view listen, std::shared_ptr<const auth::Credentials> secrets) const {
  if (!subsystem) {
    throw UsageError(
        fmt::format("{}: only a drive in this process can be served", link->info().name));
  }
  server::ServerOptions serving{
      .listen = Endpoint::parse(listen, {"127.0.0.1", 0}),
      .log_level = server::LogLevel::warning,
      .log = [](server::LogLevel, std::string_view line) { api::warn(line); },
      .credentials = std::move(secrets)};
  if (is_simulated()) {
    if (options.timing) {
      throw UsageError(
          "a host would wait for ever for a timed drive on a simulated clock; to serve it, set "
          "Options::clock to ClockKind::real");
    }
    // A jump of the clock says nothing of how slow a host is.
    serving.limits.stall = Duration::max();
    serving.limits.real_handshake = true;
    if (!serving.credentials) serving.limits.handshake = Duration::max();
  }
  return std::make_unique<Server::State>(subsystem, std::move(serving));
}

Server Drive::serve(std::string_view listen) const {
  return Server(state().serve(listen, nullptr));
}

Server Drive::serve_authenticated(const Authentication& authentication,
                                  std::string_view listen) const {
  return Server(state().serve(listen, api::credentials_of(authentication)));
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
