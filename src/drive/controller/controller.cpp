#include "drive/controller/controller.hpp"

namespace furrow::drive {

namespace cc = nvme::cc;
namespace csts = nvme::csts;

Controller::Controller(Association association, std::shared_ptr<QueueInbox> admin, Time now)
    : association_(std::move(association)), admin_(std::move(admin)) {
  adopt_connect_settings(now);
}

// Base 2.0 §3.9, §3.1.2.3.4.1.
void Controller::adopt_connect_settings(Time now) {
  set_keep_alive(association_.keep_alive_ms, now);
  if (association_.discovery && keep_alive_ms_ != 0) {
    configure_events(nvme::event_bit::discovery_log_changed);
  }
}

void Controller::configure_events(std::uint32_t events) {
  namespace bit = nvme::event_bit;
  const std::uint32_t of_io =
      bit::critical_warnings | bit::namespace_changed | (sees_zoned() ? bit::zone_changed : 0);
  events_.configure(events & (association_.discovery ? bit::discovery_log_changed : of_io),
                    features_.temperature_warning());
}

void Controller::log_error(const nvme::ErrorLogEntry& entry) {
  const Guard lock(errors_mutex_);
  if (errors_.size() == error_log_entries) errors_.pop_back();
  errors_.push_front(entry);
}

std::deque<nvme::ErrorLogEntry> Controller::errors() const {
  const Guard lock(errors_mutex_);
  return errors_;
}

void Controller::configure(std::uint32_t value, Time now) {
  constexpr std::uint32_t writable = cc::enable | cc::command_set_mask | cc::page_size_mask |
                                     cc::arbitration_mask | cc::shutdown_mask;
  value &= writable | (association_.discovery ? 0 : cc::entry_sizes_mask);
  const bool was_running = is_running();
  const std::uint32_t before = std::exchange(configuration_, value);
  const bool enables = (~before & value & cc::enable) != 0;
  if ((before & ~value & cc::enable) != 0) reset(now);
  if (enables) enable();
  // A notification that stands from before does not shut a controller down again after its reset.
  if ((value & cc::shutdown_mask) != 0 && ((before & cc::shutdown_mask) == 0 || enables)) {
    configuration_ |= value & cc::shutdown_mask;
    status_ |= csts::shutdown_complete;
    accepts_io_ = false;
    events_.drop_requests();
  }
  if (is_running() != was_running) set_keep_alive(keep_alive_ms_, now);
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

// Base 2.0 §3.7.2. The association goes on.
void Controller::reset(Time now) {
  end_io_queues("its controller was reset");
  events_.reset();
  configuration_ = 0;
  status_ = 0;
  features_ = {};
  accepts_io_ = false;
  sees_zoned_ = false;
  write_cache_ = true;
  adopt_connect_settings(now);
  const Guard lock(errors_mutex_);
  errors_.clear();
}

void Controller::set_keep_alive(std::uint32_t milliseconds, Time now) {
  constexpr std::uint32_t most = 0xffffffff / keep_alive_granularity_ms * keep_alive_granularity_ms;
  keep_alive_ms_ =
      static_cast<std::uint32_t>(round_up(std::min(milliseconds, most), keep_alive_granularity_ms));
  const bool active = keep_alive_ms_ != 0 && is_running();
  keep_alive_deadline_ = active ? now + std::chrono::milliseconds(keep_alive_ms_) : never;
}

void Controller::end(const char* reason) {
  end_io_queues(reason);
  keep_alive_deadline_ = never;
  admin_->end(reason);
}

void Controller::end_io_queues(const char* reason) {
  for (const auto& [id, queue] : io_queues_) {
    // Once this returns, the queue executes nothing more.
    const Guard pause(queue->execution_lock());
    queue->end(reason);
  }
  io_queues_.clear();
}

}  // namespace furrow::drive
