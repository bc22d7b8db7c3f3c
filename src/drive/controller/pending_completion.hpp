#pragma once

#include <memory>
#include <utility>

#include "drive/controller/queue_inbox.hpp"
#include "drive/ns/name_space.hpp"

namespace furrow::drive {

/// What a command must find durable before it completes.
struct DiskWait {
  SharedNamespaces namespaces;  ///< Null if there is nothing to wait for
  bool journal_only = false;

  explicit operator bool() const { return namespaces != nullptr; }
};

/// A completion that is owed to a queue. There is one for each deferred command, which the flash
/// model, the syncer or a controller's events own in turn, until one of them posts or drops it.
class PendingCompletion {
 public:
  PendingCompletion(std::shared_ptr<QueueInbox> inbox, const nvme::Completion& completion,
                    std::optional<RecordSlot> record, DiskWait wait = {})
      : inbox_(std::move(inbox)), deferred_{completion, record}, wait_(std::move(wait)) {}
  PendingCompletion(PendingCompletion&&) = default;
  PendingCompletion& operator=(PendingCompletion&&) = default;
  PendingCompletion(const PendingCompletion&) = delete;
  PendingCompletion& operator=(const PendingCompletion&) = delete;
  ~PendingCompletion() = default;

  const std::shared_ptr<QueueInbox>& inbox() const { return inbox_; }
  std::uint16_t command_id() const { return deferred_.completion.id; }
  const DiskWait& disk_wait() const { return wait_; }

  void set_due(Time due) { deferred_.due = due; }
  void set_result(std::uint64_t result) { deferred_.completion.result = result; }
  /// The first failure is the one kept. `nsid` is what it is logged against.
  void fail(nvme::Status status, nvme::NamespaceId nsid) {
    if (deferred_.failed_in) return;
    deferred_.completion.set_status(status);
    deferred_.failed_in = nsid;
  }

  void post() && { std::exchange(inbox_, nullptr)->post(deferred_); }
  /// The command ends without a completion.
  void drop() && { std::exchange(inbox_, nullptr)->drop(deferred_.record); }

 private:
  std::shared_ptr<QueueInbox> inbox_;
  DeferredCompletion deferred_;
  DiskWait wait_;
};

}  // namespace furrow::drive
