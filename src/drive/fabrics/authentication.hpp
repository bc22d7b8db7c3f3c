#pragma once

#include "auth/controller_exchange.hpp"
#include "drive/fabrics/connect.hpp"

namespace furrow::drive::fabrics {

/// One queue's Authentication Send and Receive commands (Base 2.0 §8.13.2). It touches nothing
/// that queues share, so it needs no lock.
class Authentication {
 public:
  /// `connect` is the command that `asked` was read from.
  Authentication(std::shared_ptr<const auth::Credentials> credentials,
                 const std::string& subsystem_nqn, const nvme::Command& connect,
                 QueueRequest asked);

  const nvme::Command& connect() const { return connect_; }
  const QueueRequest& asked() const { return asked_; }

  Outcome execute(const Request& request, Time now);
  void drop_transaction() { exchange_.drop_transaction(); }
  bool has_succeeded() const { return exchange_.has_authenticated(); }
  bool has_failed() const { return exchange_.failure() != nullptr; }
  /// Why the queue is to end, once the host has been told. Null until then.
  const char* reason_to_end() const {
    return exchange_.answer().empty() ? exchange_.failure() : nullptr;
  }

 private:
  nvme::Command connect_;
  QueueRequest asked_;
  auth::ControllerExchange exchange_;
  Time next_command_due_ = never;
};

}  // namespace furrow::drive::fabrics
