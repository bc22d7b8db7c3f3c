#pragma once

#include <poll.h>

#include <array>
#include <memory>
#include <optional>
#include <span>
#include <string>

#include "base/clock.hpp"
#include "base/error.hpp"
#include "base/pinned.hpp"
#include "host/operation.hpp"
#include "host/result.hpp"
#include "nvme/admin.hpp"
#include "nvme/fabrics.hpp"

namespace furrow::auth {
struct Credentials;
}  // namespace furrow::auth

namespace furrow::host {

using furrow::LinkError;

struct LinkOptions {
  std::string host_nqn = "nqn.2026-12.dev.furrow:host";
  /// I/O commands at the drive at once, if it takes so many. More wait their turn in the link.
  std::uint32_t queue_depth = 128;
  /// How long the drive may go without completing a command that is waited for.
  Duration timeout = std::chrono::seconds(60);
  bool header_digest = false;  ///< NVMe/TCP only, as is data_digest
  bool data_digest = false;
  /// NVMe/TCP only: how long a wait polls before it sleeps. Waking can take longer than a command.
  Duration spin{};
  /// A device only: nothing can mount or hold the namespace's disks while the link lives.
  bool exclusive = false;
  /// NVMe/TCP only: for each queue whose Connect is answered with a demand to authenticate.
  std::shared_ptr<const auth::Credentials> credentials;
};

enum class LinkKind : std::uint8_t { in_process, tcp, device };

struct LinkInfo {
  LinkKind kind = LinkKind::in_process;
  std::string name;  ///< The target, for messages
  Duration timeout{};
  std::uint32_t queue_depth = 1;   ///< I/O commands that can be at the drive at once
  std::uint64_t max_transfer = 0;  ///< Bytes, if the link has a limit of its own; else 0
  nvme::NamespaceId nsid = 0;      ///< The only namespace that the link reaches, or 0 for all

  /// Whether properties, events and resets are this host's to use, and not a kernel's.
  bool owns_controller() const { return kind != LinkKind::device; }
};

/// When a link may next have news, for a user that sleeps on other things too.
struct Readiness {
  std::array<pollfd, 2> descriptors{{{.fd = -1}, {.fd = -1}}};
  Duration patience = Duration::max();  ///< In real time
};

/// The way to one enabled controller, with its admin queue and one I/O queue. One thread at a
/// time may use it. It allocates nothing for a command, and never asks for a shutdown, so a zone
/// that it opened stays open for the next host.
///
/// After a LinkError the link has forgotten every operation, and throws again until reconnect.
/// To wrap a link, implement the virtual functions with the public ones of the inner link.
class Link : Pinned {
 public:
  virtual ~Link() = default;

  virtual const LinkInfo& info() const = 0;
  /// What to measure latency with. In-process it is the drive's clock, which may be virtual.
  virtual Clock& clock() = 0;

  /// Starts the operations, in order. A link may hold them back until the next poll or wait.
  void submit(std::span<Operation* const> operations) { start(operations); }
  void submit(Operation& operation);
  /// Fills `done` with completed operations and returns how many, waiting for the first for up
  /// to `patience` on the link's clock.
  std::size_t poll(std::span<Operation*> done, Duration patience = {});
  /// As poll, but returns at least one or throws LinkError at the timeout.
  std::size_t wait(std::span<Operation*> done);

  /// Submits one command and waits for it. Others that complete meanwhile are kept for poll.
  nvme::Completion execute(nvme::QueueKind queue, const nvme::Command& command,
                           MutableBytes data = {});
  /// As execute.
  Result<> admin(const nvme::Command& command, MutableBytes data = {});
  Result<> io(const nvme::Command& command, MutableBytes data = {});

  /// These three throw UsageError unless the link owns the controller.
  Result<> get_property(nvme::Property property);
  Result<> set_property(nvme::Property property, std::uint32_t value);
  /// Keeps one Asynchronous Event Request at the drive, and waits up to `patience` for its event.
  std::optional<nvme::Event> next_event(Duration patience = {});
  /// Sends that request, if it is not at the drive, so that a poll can bring its event.
  void listen_for_event();
  /// Whether one has, and next_event would not wait.
  bool has_event() const { return event_request_ == EventRequest::completed; }

  /// A poll brings nothing before this comes true. It holds until the link is next used.
  Readiness readiness();

  /// Forgets every operation and connects to a new controller. Throws Error.
  void reconnect();
  /// Disconnects; a link that owns its drive saves and closes it. The last call. Throws Error.
  /// The destructor does the same, but cannot report a failure.
  virtual void close() = 0;

 protected:
  /// What submit does.
  virtual void start(std::span<Operation* const> operations) = 0;
  /// What poll does. Returns 0 only once `patience` has run out.
  virtual std::size_t collect(std::span<Operation*> done, Duration patience) = 0;
  /// What readiness does. By default the link must be polled all the time.
  virtual Readiness next_news() { return {.patience = {}}; }
  /// Drops the connection and every operation, without touching them.
  virtual void abandon() = 0;
  /// Makes a new connection, after abandon.
  virtual void connect() = 0;

  /// Abandons the connection and throws a LinkError that names the target and `cause`.
  [[noreturn]] void fail(std::string_view cause);
  /// For a wrapper's abandon.
  static void disconnect(Link& link) { link.forget(); }

 private:
  enum class EventRequest : std::uint8_t { idle, waiting, completed };

  void forget();
  void require_controller(std::string_view what) const;
  /// Waits for `wanted`, and keeps for poll whatever else completes. False if `patience` passes
  /// with nothing completed.
  bool await(const Operation& wanted, Duration patience);
  [[noreturn]] void time_out();

  OperationList finished_;
  Operation event_;
  EventRequest event_request_ = EventRequest::idle;
};

}  // namespace furrow::host
