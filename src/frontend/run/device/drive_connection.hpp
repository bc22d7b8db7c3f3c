#pragma once

#include <functional>
#include <list>
#include <optional>
#include <vector>

#include "frontend/run/async/scheduler.hpp"
#include "frontend/run/async/task.hpp"
#include "frontend/run/device/advice.hpp"
#include "frontend/run/device/command_hold.hpp"
#include "host/link.hpp"

namespace furrow::run {

/// The supervisor's one controller, shared by all tasks, as Linux's driver is by all processes.
/// When the link goes, as at a power cut, the commands on it fail and are never sent again; the
/// next finds a new controller.
class DriveConnection : Pinned {
 public:
  /// What Linux gives a command whose connection has gone: Command Aborted By Host.
  static constexpr nvme::Status aborted_by_host{0x371};

  struct FailedCommand {
    nvme::QueueKind queue{};
    nvme::Command command;
    nvme::Status status{};
  };

  /// `on_change` is called when the controller is new, or says that a namespace has changed. It may
  /// use the link.
  DriveConnection(host::Link& link, Scheduler& scheduler, Advice& advice,
                  std::function<void()> on_change);

  host::Link& link() const { return link_; }
  Scheduler& scheduler() const { return scheduler_; }
  CommandHold& hold() { return hold_; }

  /// Sends the commands, in order, and ends when all have completed. One that fails without Do Not
  /// Retry is sent up to `retries` times more.
  Task<> execute(std::span<host::Operation> operations, unsigned retries = 0);
  /// Waits for the commands under way, and connects anew.
  Task<> reset(bool whole_subsystem);
  /// Runs `work`, which uses the link directly, and deals with the link's going meanwhile.
  void use_link(const std::function<void()>& work);

  /// Sends what waits and takes what has completed. `has_news` says that readiness has come.
  /// Returns whether a task may now be ready.
  bool exchange(bool has_news);
  /// Lets the commands that are held go with the next exchange. Returns whether there were any.
  bool release();
  /// The same, if the hold has ended.
  bool release_if_due();
  host::Readiness readiness();
  /// The time for which this process was stopped does not count against the drive.
  void restart_timeout() { last_progress_ = never; }
  bool is_idle() const { return batches_.empty(); }
  /// The last I/O command to fail or, if none has, the last admin command.
  const std::optional<FailedCommand>& last_failure() const { return last_failure_; }

 private:
  struct Batch;

  void prepare_controller();
  bool reconnect();
  void lose_link();
  void enqueue(host::Operation& operation);
  void complete(const host::Operation& operation);

  host::Link& link_;
  Scheduler& scheduler_;
  Advice& advice_;
  std::function<void()> on_change_;
  bool connected_ = true;
  std::list<Batch*> batches_;
  CommandHold hold_;
  std::vector<host::Operation*> held_;
  std::vector<host::Operation*> unsent_;
  Signal became_idle_;
  Time last_progress_{};
  std::optional<FailedCommand> last_failure_;
};

}  // namespace furrow::run
