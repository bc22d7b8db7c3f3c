#pragma once

#include <memory>
#include <thread>
#include <vector>

#include "base/mutex.hpp"
#include "drive/controller/pending_completion.hpp"

namespace furrow::drive {

/// Waits for the disk on a thread of its own, so that no queue does. Commands that arrive during
/// one sync share the next.
class Syncer : Pinned {
 public:
  /// Finishes what it has been given.
  ~Syncer();

  /// Posts the completion afterwards, with an error if the disk gave one.
  void add(PendingCompletion pending);
  /// The same, on the calling thread.
  static void carry_out(std::vector<PendingCompletion>& waiting);

 private:
  void run();
  /// Carries out those that came through `add`, and forgets them.
  static void finish(std::vector<PendingCompletion>& waiting);

  Mutex mutex_;
  Condition work_;
  std::vector<PendingCompletion> waiting_ GUARDED_BY(mutex_);
  bool stopping_ GUARDED_BY(mutex_) = false;
  std::thread thread_;
};

}  // namespace furrow::drive
