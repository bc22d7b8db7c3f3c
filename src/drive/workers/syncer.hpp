#pragma once

#include <condition_variable>
#include <memory>
#include <mutex>
#include <thread>
#include <vector>

#include "drive/common/outcome.hpp"
#include "drive/controller/queue_inbox.hpp"
#include "drive/ns/media.hpp"

namespace furrow::drive {

/// Waits for the disk on a thread of its own, so that no queue does. Commands that arrive during
/// one sync share the next.
class Syncer : Pinned {
 public:
  struct Order {
    std::span<Media* const> media;
    Wait wait = Wait::sync;
    std::shared_ptr<QueueInbox> inbox;
    nvme::Completion completion;
    nvme::NamespaceId first_nsid = 1;  ///< That of the first of the media, which are in order
    Time not_before{};
  };

  /// Finishes what it has been given.
  ~Syncer();

  /// Posts the completion afterwards, with an error if the disk gave one.
  void add(Order order);
  /// The same, on the calling thread.
  static void carry_out(std::vector<Order>& orders);

 private:
  void run();
  /// Carries out orders that came through `add`, and forgets them.
  static void finish(std::vector<Order>& orders);

  std::mutex mutex_;
  std::condition_variable work_;
  std::vector<Order> orders_;
  bool stopping_ = false;
  std::thread thread_;
};

}  // namespace furrow::drive
