#include "drive/workers/syncer.hpp"

#include <map>

#include "base/error.hpp"
#include "base/thread.hpp"

namespace furrow::drive {

Syncer::~Syncer() {
  {
    const Guard lock(mutex_);
    stopping_ = true;
  }
  work_.notify_one();
  if (thread_.joinable()) thread_.join();
}

void Syncer::add(PendingCompletion pending) {
  {
    const Guard lock(mutex_);
    pending.inbox()->begin_sync();
    waiting_.push_back(std::move(pending));
    try {
      if (!thread_.joinable()) thread_ = start_thread("furrow-sync", [this] { run(); });
    } catch (const Error&) {
      finish(waiting_);  // Slow, but right
    }
  }
  work_.notify_one();
}

void Syncer::run() {
  std::vector<PendingCompletion> waiting;
  while (true) {
    {
      const Guard lock(mutex_);
      while (!stopping_ && waiting_.empty()) work_.wait(mutex_);
      if (waiting_.empty()) return;
      waiting.swap(waiting_);
    }
    finish(waiting);
  }
}

void Syncer::finish(std::vector<PendingCompletion>& waiting) {
  std::vector<std::shared_ptr<QueueInbox>> inboxes(waiting.size());
  std::ranges::transform(waiting, inboxes.begin(), &PendingCompletion::inbox);
  carry_out(waiting);
  for (const auto& inbox : inboxes) inbox->end_sync();
  waiting.clear();
}

void Syncer::carry_out(std::vector<PendingCompletion>& waiting) {
  // The journal alone is the quicker, so it goes first.
  for (const bool journal_only : {true, false}) {
    std::map<Namespace*, nvme::Status> done;
    for (PendingCompletion& pending : waiting) {
      if (pending.disk_wait().journal_only != journal_only) continue;
      for (const auto& ns : *pending.disk_wait().namespaces) {
        const auto [entry, first] = done.try_emplace(ns.get());
        if (first) entry->second = journal_only ? ns->media().sync_journal() : ns->media().sync();
        if (entry->second != nvme::Status::success) pending.fail(entry->second, ns->id());
      }
      std::move(pending).post();
    }
  }
}

}  // namespace furrow::drive
