#include "host/tcp_link.hpp"

#include <fmt/core.h>

#include <array>

#include "host/fabric_link.hpp"
#include "host/tcp_queue.hpp"

namespace furrow::host {
namespace {

constexpr std::uint64_t max_discovery_records = 4096;
constexpr int discovery_attempts = 10;
/// How long after one queue has failed the other's completions may still arrive.
constexpr Duration last_completions_limit = std::chrono::milliseconds(500);

class TcpLink final : public FabricLink {
 public:
  TcpLink(const Endpoint& endpoint, const std::string& nqn, const LinkOptions& options)
      : FabricLink(LinkKind::tcp, "tcp://" + endpoint.text(), nqn, options), endpoint_(endpoint) {}

  Clock& clock() override { return clock_; }
  void close() override { disconnect(*this); }

 private:
  std::optional<TcpQueue>& queue(nvme::QueueKind kind) {
    return queues_[static_cast<std::size_t>(kind)];
  }

  void open_queue(const QueuePlan& plan) override {
    try {
      queue(plan.kind).emplace(endpoint_, options(), plan.depth, plan.in_capsule_bytes);
    } catch (const Error& error) {
      fail(error.what());
    }
  }

  void abandon() override {
    queue(nvme::QueueKind::io).reset();
    queue(nvme::QueueKind::admin).reset();
    done_ = {};
    failure_.reset();
    failed_ = {};
  }

  void start(std::span<Operation* const> operations) override {
    for (Operation* operation : operations) {
      std::optional<TcpQueue>& chosen = queue(operation->queue);
      if (!chosen) fail_unconnected();
      chosen->enqueue(*operation);
    }
  }

  std::size_t collect(std::span<Operation*> done, Duration patience) override {
    if (!queue(nvme::QueueKind::admin)) fail_unconnected();
    if (!done_.empty()) {
      if (!failure_) send();
      return done_.drain(done);
    }
    const Time start = clock_.now();
    for (Duration left = patience; done_.empty();) {
      if (failure_) {
        receive_last_completions();
        if (done_.empty()) fail(*failure_);
        break;
      }
      send();
      const bool spins = patience - left < options().spin && left > Duration::zero();
      if (spins && !failure_ && queue(nvme::QueueKind::io)) {
        receive(queue(nvme::QueueKind::io));
        // A stream of I/O completions must not starve the admin queue.
        if (queue(nvme::QueueKind::admin)->busy()) receive(queue(nvme::QueueKind::admin));
      } else {
        sleep_and_receive(left);
      }
      left = patience - (clock_.now() - start);
      if (left <= Duration::zero() && !failure_) break;
    }
    return done_.drain(done);
  }

  Readiness next_news() override {
    if (!failure_) send();
    if (failure_ || !done_.empty()) return {.patience = {}};
    return {.descriptors = interests()};
  }

  std::array<pollfd, 2> interests() const {
    std::array<pollfd, 2> sockets{};
    for (std::size_t i = 0; i < queues_.size(); ++i) {
      sockets[i] = queues_[i] ? queues_[i]->interest() : pollfd{.fd = -1};
    }
    return sockets;
  }

  void send() {
    for (std::optional<TcpQueue>& each : queues_) attempt(each, [](TcpQueue& it) { it.send(); });
  }

  void receive(std::optional<TcpQueue>& each) {
    attempt(each, [this](TcpQueue& it) { it.receive(done_); });
  }

  /// Reads with output still unsent: a target whose answers are not taken stops taking commands.
  void sleep_and_receive(Duration patience) {
    std::array<pollfd, 2> sockets = interests();
    if (failure_ || !wait_for_sockets(sockets, patience)) return;
    for (std::size_t i = 0; i < queues_.size(); ++i) {
      if ((sockets[i].revents & ~POLLOUT) != 0) receive(queues_[i]);
    }
  }

  /// The close of one connection can overtake a completion that was sent before it on the other.
  void receive_last_completions() {
    for (std::optional<TcpQueue>& each : queues_) {
      while (each && !failed_[&each - queues_.data()] && each->busy() && done_.empty()) {
        const Duration left = failed_at_ + last_completions_limit - clock_.now();
        pollfd socket{.fd = each->interest().fd, .events = POLLIN};
        if (wait_for_sockets({&socket, 1}, left)) receive(each);
        if (left <= Duration::zero()) break;
      }
    }
  }

  template <typename Step>
  void attempt(std::optional<TcpQueue>& each, const Step& step) {
    try {
      if (each) step(*each);
    } catch (const Error& error) {
      failed_[&each - queues_.data()] = true;
      if (failure_) return;
      failure_ = error.what();
      failed_at_ = clock_.now();
    }
  }

  Endpoint endpoint_;
  WallClock clock_;
  std::array<std::optional<TcpQueue>, 2> queues_;
  OperationList done_;
  std::optional<std::string> failure_;  // The first, as is failed_at_
  Time failed_at_{};
  std::array<bool, 2> failed_{};  // For each of queues_
};

/// In pieces that every controller's transfer limit allows.
void read_discovery_log(Link& link, MutableBytes log) {
  for (std::size_t offset = 0; offset < log.size(); offset += nvme::page_bytes) {
    const MutableBytes piece =
        log.subspan(offset, std::min<std::size_t>(nvme::page_bytes, log.size() - offset));
    const nvme::GetLogPage request{
        .page = nvme::LogPage::discovery, .nsid = 0, .bytes = piece.size(), .offset = offset};
    link.admin(request.encode(), piece).check();
  }
}

nvme::DiscoveryLogHeader read_discovery_header(Link& link) {
  nvme::DiscoveryLogHeader header;
  read_discovery_log(link, mutable_bytes_of(header));
  if (header.records > max_discovery_records) {
    throw Error(fmt::format("{}: the discovery log claims {} records; name the NQN instead",
                            link.info().name, header.records));
  }
  return header;
}

}  // namespace

std::unique_ptr<Link> connect_tcp(const Endpoint& endpoint, const std::string& nqn,
                                  const LinkOptions& options) {
  auto link = std::make_unique<TcpLink>(endpoint, nqn, options);
  link->reconnect();
  return link;
}

std::vector<nvme::DiscoveryLogEntry> discover(const Endpoint& endpoint,
                                              const LinkOptions& options) {
  const auto link = connect_tcp(endpoint, std::string(nvme::discovery_nqn), options);
  for (int attempt = 0; attempt < discovery_attempts; ++attempt) {
    const nvme::DiscoveryLogHeader header = read_discovery_header(*link);
    std::vector<nvme::DiscoveryLogEntry> entries(header.records);
    const MutableBytes records = std::as_writable_bytes(std::span(entries));
    Buffer log(sizeof header + records.size());
    read_discovery_log(*link, log);
    copy_bytes(Bytes(log).subspan(sizeof header), records);
    if (read_discovery_header(*link).generation == header.generation) return entries;
  }
  throw Error(
      fmt::format("{}: the discovery log keeps changing; name the NQN instead", link->info().name));
}

}  // namespace furrow::host
