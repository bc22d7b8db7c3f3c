#pragma once

#include <string>

#include "host/link.hpp"

namespace furrow::host {

/// What the in-process and NVMe/TCP links share: a controller that is made by Connect and
/// enabled through its properties (Base 2.0 §3.5.2).
class FabricLink : public Link {
 public:
  const LinkInfo& info() const final { return info_; }

 protected:
  struct QueuePlan {
    nvme::QueueKind kind = nvme::QueueKind::admin;
    std::uint32_t depth = 0;
    std::uint64_t in_capsule_bytes = 0;
  };

  /// Throws UsageError.
  FabricLink(LinkKind kind, const std::string& name, std::string nqn, LinkOptions options);

  const LinkOptions& options() const { return options_; }
  /// A discovery controller gets no I/O queue.
  void connect() final;
  /// Makes ready a queue whose first command will be Connect.
  virtual void open_queue(const QueuePlan& plan) = 0;
  /// For an operation on a queue that is not open.
  [[noreturn]] void fail_unconnected();

 private:
  /// Returns the controller's identifier.
  std::uint16_t connect_queue(const QueuePlan& plan, std::uint16_t controller);
  /// Does whatever the result of a Connect and the credentials call for.
  void authenticate(nvme::QueueKind queue, std::uint64_t connect_result);
  void enable(std::uint64_t capabilities);

  LinkInfo info_;
  std::string nqn_;
  LinkOptions options_;
  Uuid host_id_ = random_uuid();
};

}  // namespace furrow::host
