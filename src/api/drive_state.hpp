#pragma once

#include <deque>
#include <memory>
#include <optional>

#include "attach/target.hpp"
#include "furrow/drive.hpp"
#include "host/client.hpp"

namespace furrow {
namespace api {

/// No clock is taken beyond this, so that there is always room to add a delay to it.
inline constexpr Time end_of_time = never - std::chrono::years(10);

/// Operations for asynchronous commands. It grows to the most that were ever in use at once.
class OperationPool {
 public:
  std::size_t in_use() const { return in_use_; }

  host::Operation& take() {
    host::Operation& operation = free_.empty() ? all_.emplace_back() : free_.pop();
    ++in_use_;
    return operation;
  }

  void give_back(host::Operation& operation) {
    free_.push(operation);
    --in_use_;
  }

 private:
  std::deque<host::Operation> all_;
  host::OperationList free_;
  std::size_t in_use_ = 0;
};

template <typename Value>
Result<> answer(const char* command, const host::Result<Value>& result) {
  return {static_cast<Status>(result.status), command};
}

template <typename Inner, typename Value>
Result<Value> answer(const char* command, const host::Result<Inner>& result, Value value) {
  return {static_cast<Status>(result.status), command, std::move(value)};
}

/// For the rest of the library, which has drives of its own making.
struct DriveMaker {
  static Drive connect(std::shared_ptr<drive::Subsystem> subsystem);
};

}  // namespace api

struct __attribute__((visibility("hidden"))) Drive::State {
  /// Connects to `drive` if there is one, and otherwise to `where`.
  State(std::shared_ptr<drive::Subsystem> drive, attach::Target where, Options given,
        std::shared_ptr<const auth::Credentials> secrets = nullptr);

  bool is_simulated() const { return subsystem && options.clock == ClockKind::simulated; }
  /// These two throw UsageError if the namespace has no such thing.
  void require_zones() const;
  Lba start_of(ZoneIndex zone) const;

  /// `secrets` is null to admit hosts without authentication.
  std::unique_ptr<Server::State> serve(std::string_view listen,
                                       std::shared_ptr<const auth::Credentials> secrets) const;
  void reconnect();
  /// Takes up the client's geometry.
  void measure();
  void start(std::uint64_t tag, const host::Operation& request);
  Result<> inject_zone(ZoneIndex zone, nvme::Inject request);
  /// Sends a cut that comes at once, and connects again.
  Result<std::uint64_t> cut_power(const nvme::Inject& request);
  /// What a command that has completed means to the caller, and to the geometry.
  Completion conclude(const host::Operation& operation);
  /// Leaves a request for the next event at the drive, and keeps one that has come already.
  void listen();

  // In this order, the link goes before its operations and its drive.
  Options options;
  attach::Target target;
  std::shared_ptr<const auth::Credentials> credentials;
  std::shared_ptr<drive::Subsystem> subsystem;  ///< Null unless the drive is in this process
  api::OperationPool operations;
  std::unique_ptr<host::Link> link;
  host::Client client;
  Geometry geometry;
  bool wants_zone_events = false;
  std::optional<nvme::Event> event;
};

}  // namespace furrow
