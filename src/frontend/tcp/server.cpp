#include "frontend/tcp/server.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <list>
#include <optional>
#include <thread>
#include <utility>

#include "base/error.hpp"
#include "frontend/tcp/context.hpp"
#include "frontend/tcp/listener.hpp"
#include "frontend/tcp/log.hpp"
#include "frontend/tcp/worker.hpp"

namespace furrow::server {
namespace {

unsigned thread_count(const ServerOptions& options) {
  if (options.threads > ServerOptions::max_threads) {
    throw UsageError(fmt::format("--threads is {}, and can be at most {}", options.threads,
                                 ServerOptions::max_threads));
  }
  if (options.threads != 0) return options.threads;
  // The other half is left to the host, which is usually on the same machine.
  return std::clamp(std::thread::hardware_concurrency() / 2, 1U, 8U);
}

}  // namespace

std::optional<std::string> exposure_warning(const SocketAddress& address,
                                            const drive::SubsystemOptions& options,
                                            bool has_secret) {
  if (address.is_loopback() || has_secret || !options.allowed_hosts.empty()) return std::nullopt;
  return fmt::format(
      "anyone who can reach {} can read and erase the drive; listen on loopback, or name the "
      "hosts to admit with furrow serve --allow-host, or better, give it a --secret",
      address.endpoint().text());
}

struct Server::State {
  State(drive::Subsystem& subsystem, ServerOptions options)
      : log(options), context{&subsystem, std::move(options), &log, &close_barrier} {}

  /// Runs on the listener's thread.
  void assign(UniqueFd socket);

  Log log;
  CloseBarrier close_barrier;
  Context context;
  Endpoint endpoint;
  std::list<Worker> workers;
  bool refusing = false;
  std::optional<Listener> listener;
};

void Server::State::assign(UniqueFd socket) {
  std::size_t connections = 0;
  for (const Worker& worker : workers) connections += worker.connections();
  if (connections < context.options.limits.connections) {
    refusing = false;
    std::ranges::min_element(workers, {}, &Worker::connections)->adopt(std::move(socket));
  } else if (!std::exchange(refusing, true)) {
    log.write(LogLevel::warning,
              fmt::format("{}: refused, as others will be while {} connections are open",
                          SocketAddress::peer(socket.get()).endpoint().text(), connections));
  }
}

Server::Server(drive::Subsystem& subsystem, ServerOptions options)
    : state_(std::make_unique<State>(subsystem, std::move(options))) {
  State& state = *state_;
  const unsigned threads = thread_count(state.context.options);
  for (unsigned i = 0; i < threads; ++i) state.workers.emplace_back(state.context);

  const SocketAddress address =
      state.listener
          .emplace(state.context.options.listen, state.log,
                   [&state](UniqueFd socket) { state.assign(std::move(socket)); })
          .address();
  state.endpoint = address.endpoint();
  const bool has_secret = state.context.options.credentials != nullptr;
  if (const auto warning = exposure_warning(address, subsystem.options(), has_secret)) {
    state.log.write(LogLevel::warning, *warning);
  }
}

Server::~Server() { stop(); }

const Endpoint& Server::endpoint() const { return state_->endpoint; }

void Server::stop() {
  state_->listener.reset();
  // Closing an admin queue ends its controller's I/O queues on every thread, so none is closed
  // until all have drained.
  for (Worker& worker : state_->workers) worker.begin_drain();
  for (Worker& worker : state_->workers) worker.wait_until_drained();
  state_->workers.clear();
}

}  // namespace furrow::server
