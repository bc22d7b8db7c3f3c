#pragma once

#include <memory>
#include <optional>

#include "drive/core.hpp"
#include "drive/queue.hpp"

namespace furrow::drive {

/// Takes each command to the code that executes it, and turns its outcome into a completion.
class DriveQueue final : public Queue {
 public:
  DriveQueue(Core& core, QueueOptions options);
  ~DriveQueue() override;

  void submit(std::span<Request> requests) override;
  std::size_t reap(std::span<nvme::Completion> completions) override;
  Time next_deadline() const override;
  const QueueIdentity* identity() const override { return identity_ ? &*identity_ : nullptr; }
  const char* ended() const override { return mailbox_->ended(); }

 private:
  bool is_io() const { return identity_ && identity_->id != 0; }
  bool is_admin() const { return identity_ && identity_->id == 0; }

  /// What any command can be refused for.
  Outcome screen(const Request& request) const;
  Outcome execute_admin(const Request& request);
  Outcome connect(const Request& request);
  void submit_io(std::span<Request> requests);
  /// Returns how many of the first requests it has completed as one write; perhaps none.
  std::size_t submit_merged(std::span<Request> requests);
  Outcome execute_io(const Request& request);
  void turn_to(Namespace* ns);
  void run_timers();

  void complete(Request& request, const Outcome& outcome);
  void defer(Request& request, Wait wait);
  void address(nvme::Completion& completion) const;
  void log_error(nvme::Completion& completion, const Outcome& outcome, nvme::NamespaceId nsid);

  Core& core_;
  std::shared_ptr<Mailbox> mailbox_;
  std::optional<Endpoint> address_;
  std::optional<QueueIdentity> identity_;
  std::shared_ptr<Controller> controller_;
  std::uint32_t head_ = 0;

  io::Workspace workspace_;
  /// The namespace of the batch's latest command, and what has yet to be added to its counters.
  Namespace* current_ = nullptr;
  Health traffic_;
};

}  // namespace furrow::drive
