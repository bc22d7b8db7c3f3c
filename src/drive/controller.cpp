#include "drive/controller.hpp"

namespace furrow::drive {

namespace cc = nvme::cc;
namespace csts = nvme::csts;

Controller::Controller(Association association, std::shared_ptr<Mailbox> admin, Time now)
    : association_(std::move(association)), admin_(std::move(admin)), events_(*admin_) {
  set_keep_alive(association_.keep_alive_ms, now);
}

void Controller::log_error(const nvme::ErrorLogEntry& entry) {
  const std::lock_guard lock(errors_mutex_);
  if (errors_.size() == error_log_entries) errors_.pop_back();
  errors_.push_front(entry);
}

std::deque<nvme::ErrorLogEntry> Controller::errors() const {
  const std::lock_guard lock(errors_mutex_);
  return errors_;
}

void Controller::configure(std::uint32_t value) {
  const std::uint32_t before = std::exchange(configuration_, value);
  if ((before & cc::enable) != 0 && (value & cc::enable) == 0) reset();
  if ((before & cc::enable) == 0 && (value & cc::enable) != 0) enable();
  if ((before & cc::shutdown_mask) == 0 && (value & cc::shutdown_mask) != 0) {
    status_ |= csts::shutdown_complete;
    accepts_io_ = false;
  }
}

// Base 2.0 §3.5.2: a configuration that CAP does not offer is fatal.
void Controller::enable() {
  const std::uint32_t command_sets = configuration_ & cc::command_set_mask;
  if ((configuration_ & (cc::page_size_mask | cc::arbitration_mask)) != 0 ||
      (command_sets != 0 && command_sets != cc::all_command_sets)) {
    status_ = csts::fatal;
    return;
  }
  status_ = csts::ready;
  sees_zoned_ = command_sets == cc::all_command_sets;
  accepts_io_ = true;
}

// Base 2.0 §3.7.2. The association, and with it the keep alive timer, goes on.
void Controller::reset() {
  end_io_queues("its controller was reset");
  events_.reset();
  status_ = 0;
  features_ = {};
  accepts_io_ = false;
  write_cache_ = true;
}

void Controller::set_keep_alive(std::uint32_t milliseconds, Time now) {
  constexpr std::uint32_t most = 0xffffffff / keep_alive_granularity_ms * keep_alive_granularity_ms;
  keep_alive_ms_ =
      static_cast<std::uint32_t>(round_up(std::min(milliseconds, most), keep_alive_granularity_ms));
  keep_alive_deadline_ =
      milliseconds == 0 ? never : now + std::chrono::milliseconds(keep_alive_ms_);
}

void Controller::end(const char* reason) {
  end_io_queues(reason);
  keep_alive_deadline_ = never;
  admin_->end(reason);
}

void Controller::end_io_queues(const char* reason) {
  for (const auto& [id, queue] : io_queues_) {
    // Once this returns, the queue executes nothing more.
    const std::lock_guard pause(queue->busy());
    queue->end(reason);
  }
  io_queues_.clear();
}

}  // namespace furrow::drive
