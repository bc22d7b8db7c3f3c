#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string>

#include "base/clock.hpp"
#include "base/endpoint.hpp"
#include "base/pinned.hpp"
#include "drive/common/limits.hpp"
#include "nvme/command.hpp"
#include "nvme/fabrics.hpp"
#include "nvme/logs.hpp"

namespace furrow::auth {
struct Credentials;
}  // namespace furrow::auth

namespace furrow::drive {

/// A command on its way through Queue::submit.
struct Request {
  nvme::Command command;  ///< Its data pointer is the transport's business and is ignored
  /// The host's data, or room for the drive's: exactly as long as the host said. Data from the
  /// host is never changed. Room is filled whole if the command succeeds, and not kept.
  MutableBytes data;
  /// Set by a transport to have the command fail with this status, unexecuted.
  nvme::Status transport_status = nvme::Status::success;
  std::uint32_t tag = 0;  ///< The transport's own

  nvme::Completion completion;
  /// The completion is provisional, and the one to deliver will come from Queue::reap. Data for
  /// the host is in place already, if the provisional status is success.
  bool deferred = false;
};

/// What the drive tells a host of the way by which it came. By default that is NVMe/TCP.
struct Transport {
  std::uint8_t type = nvme::DiscoveryLogEntry::transport_tcp;
  std::uint32_t in_capsule_bytes = limits::io_in_capsule_bytes;  ///< Of an I/O command
  /// SGLS: any alignment, offsets, and transport data blocks.
  std::uint32_t sgl_support = 1U | 1U << 20 | 1U << 21;
};

struct QueueOptions {
  /// Called, from any thread and with locks held, when reap, next_deadline or ended may have
  /// something new to say. It must not call the drive. Never called once the queue is destroyed.
  std::function<void()> wake;
  /// Where the host can reach the subsystem, for the discovery log.
  std::optional<Endpoint> address;
  /// For one who only looks on: see attach::connect_observer.
  bool observer = false;
  Transport transport;
  /// If set, the host must authenticate after its Connect, unless that is to discovery.
  std::shared_ptr<const auth::Credentials> credentials;
};

/// What a Connect has made of a queue.
struct QueueIdentity {
  std::uint16_t controller = 0;
  std::uint16_t id = 0;  ///< 0 is the admin queue
  std::uint32_t entries = 0;
  bool flow_control = true;
  bool discovery = false;
  std::string host_nqn;  ///< As the host sent it: escape it before it is shown
};

/// A submission queue and its completion queue. As on a fabric, its first command is Connect.
/// One thread at a time may use it. Destroying an admin queue ends its controller.
class Queue : Pinned {
 public:
  virtual ~Queue() = default;

  /// Executes the commands, in order. One that must be durable is deferred, but a write may itself
  /// wait for the disk: after a reset, over an uncorrectable block, or for room in the journal.
  /// A drive that reorders first shuffles `requests`; their completions go out in the new order.
  virtual void submit(std::span<Request> requests) = 0;
  /// Whether the commands that the host has in flight together are wanted in one submit.
  virtual bool gathers() const { return false; }
  /// Fills `completions` with deferred ones that are due, and returns how many. It also runs the
  /// drive's timers, so call it after each wake and at next_deadline, until it returns 0.
  virtual std::size_t reap(std::span<nvme::Completion> completions) = 0;
  /// How many deferred commands have ended without a completion since the last call, as event
  /// requests do at a reset. They take up no entries any more.
  virtual std::size_t take_dropped() { return 0; }
  /// On the subsystem's clock. It can change with each submit, reap and wake.
  virtual Time next_deadline() const = 0;

  /// Whether a command is done but for the disk, or its completion is ready to reap. An event
  /// request is not owed, nor is a command that the flash model has yet to finish.
  virtual bool owes_completion() const = 0;
  /// Gives back the memory that large commands have needed.
  virtual void trim() = 0;

  /// Null until a Connect succeeds and, if it must, the host has authenticated.
  virtual const QueueIdentity* identity() const = 0;
  /// Null while the queue lives; then why it ended, as "keep alive timed out". The transport
  /// sends the completions that it has or is owed, and then drops the connection.
  virtual const char* ended() const = 0;
};

}  // namespace furrow::drive
