#include "drive/workers/syncer.hpp"

#include <map>

#include "base/error.hpp"
#include "base/thread.hpp"

namespace furrow::drive {

Syncer::~Syncer() {
  {
    const std::lock_guard lock(mutex_);
    stopping_ = true;
  }
  work_.notify_one();
  if (thread_.joinable()) thread_.join();
}

void Syncer::add(Order order) {
  {
    const std::lock_guard lock(mutex_);
    orders_.push_back(std::move(order));
    orders_.back().inbox->begin_sync();
    try {
      if (!thread_.joinable()) thread_ = start_thread("furrow-sync", [this] { run(); });
    } catch (const Error&) {
      finish(orders_);  // Slow, but right
    }
  }
  work_.notify_one();
}

void Syncer::run() {
  std::vector<Order> orders;
  while (true) {
    {
      std::unique_lock lock(mutex_);
      work_.wait(lock, [&] { return stopping_ || !orders_.empty(); });
      if (orders_.empty()) return;
      orders.swap(orders_);
    }
    finish(orders);
  }
}

void Syncer::finish(std::vector<Order>& orders) {
  carry_out(orders);
  for (const Order& order : orders) order.inbox->end_sync();
  orders.clear();
}

void Syncer::carry_out(std::vector<Order>& orders) {
  std::map<std::pair<Media*, Wait>, nvme::Status> done;
  // The journal alone is the quicker, so it goes first.
  for (const Wait wait : {Wait::journal, Wait::sync}) {
    for (Order& order : orders) {
      if (order.wait != wait) continue;
      std::optional<nvme::NamespaceId> failed_in;
      for (nvme::NamespaceId index = 0; index < order.media.size(); ++index) {
        Media* media = order.media[index];
        const auto [entry, first] = done.try_emplace({media, order.wait});
        if (first) entry->second = order.wait == Wait::sync ? media->sync() : media->sync_journal();
        if (entry->second == nvme::Status::success || failed_in) continue;
        order.completion.set_status(entry->second);
        failed_in = order.first_nsid + index;
      }
      order.inbox->post(order.completion, order.not_before, failed_in);
    }
  }
}

}  // namespace furrow::drive
