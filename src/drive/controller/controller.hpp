#pragma once

#include <atomic>
#include <deque>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <utility>

#include "base/endpoint.hpp"
#include "base/mutex.hpp"
#include "drive/common/limits.hpp"
#include "drive/common/queue.hpp"
#include "drive/controller/events.hpp"
#include "nvme/fabrics.hpp"

namespace furrow::drive {

/// Furrow has no sensor. Thresholds are compared with this.
inline constexpr std::uint16_t temperature_kelvin = 303;
inline constexpr std::uint16_t warning_kelvin = 343;
inline constexpr std::uint16_t critical_kelvin = 358;

/// The features that belong to a controller, as they are after its reset.
struct ControllerFeatures {
  std::uint32_t arbitration = 0;
  std::uint32_t power_management = 0;
  std::uint16_t over_temperature = warning_kelvin;
  std::uint16_t under_temperature = 0;
  std::uint32_t io_queues = limits::io_queues;
  bool io_queues_allocated = false;  ///< Their number can no longer change
  bool io_queue_created = false;
  std::uint32_t write_atomicity = 0;

  bool temperature_warning() const {
    return temperature_kelvin >= over_temperature || temperature_kelvin <= under_temperature;
  }
};

/// Who a controller was made for.
struct Association {
  std::uint16_t id = 0;
  bool discovery = false;
  std::string host_nqn;
  Uuid host_id{};
  std::uint32_t keep_alive_ms = 0;
  std::optional<Endpoint> address;
  bool observer = false;  ///< See QueueOptions
  Transport transport;
};

/// One host's view of the subsystem. Unless a call says otherwise, it needs the subsystem's lock.
class Controller : Pinned {
 public:
  static constexpr std::size_t error_log_entries = 64;
  static constexpr std::uint32_t keep_alive_granularity_ms = 100;

  Controller(Association association, std::shared_ptr<QueueInbox> admin, Time now);

  /// These five may be called without the lock.
  const Association& association() const { return association_; }
  QueueInbox& admin() { return *admin_; }
  Events& events() { return events_; }
  void log_error(const nvme::ErrorLogEntry& entry);
  Time keep_alive_deadline() const { return keep_alive_deadline_.load(); }
  /// And so may these, by I/O queues.
  bool accepts_io() const { return accepts_io_.load(std::memory_order_relaxed); }
  bool sees_zoned() const { return sees_zoned_.load(std::memory_order_relaxed); }
  bool write_cache() const { return write_cache_.load(std::memory_order_relaxed); }

  std::uint32_t configuration() const { return configuration_; }
  std::uint32_t status() const { return status_; }
  bool is_ready() const { return (status_ & nvme::csts::ready) != 0; }
  bool is_shut_down() const { return (status_ & nvme::csts::shutdown_complete) != 0; }
  /// Writes CC, and enables, resets or shuts down accordingly.
  void configure(std::uint32_t value, Time now);

  ControllerFeatures& features() { return features_; }
  void set_write_cache(bool enabled) { write_cache_ = enabled; }
  std::uint32_t keep_alive_ms() const { return keep_alive_ms_; }
  /// Starts the timer afresh, or stops it unless the controller is ready and not shut down.
  void set_keep_alive(std::uint32_t milliseconds, Time now);
  /// Takes those of the events that this controller has.
  void configure_events(std::uint32_t events);
  /// The newest first.
  std::deque<nvme::ErrorLogEntry> errors() const;

  std::map<std::uint16_t, std::shared_ptr<QueueInbox>>& io_queues() { return io_queues_; }
  void end(const char* reason);

 private:
  void enable();
  void reset(Time now);
  void adopt_connect_settings(Time now);
  bool is_running() const { return is_ready() && !is_shut_down(); }
  void end_io_queues(const char* reason);

  Association association_;
  std::shared_ptr<QueueInbox> admin_;
  Events events_;
  std::map<std::uint16_t, std::shared_ptr<QueueInbox>> io_queues_;

  std::uint32_t configuration_ = 0;
  std::uint32_t status_ = 0;
  ControllerFeatures features_;
  std::uint32_t keep_alive_ms_ = 0;
  std::atomic<Time> keep_alive_deadline_ = never;
  std::atomic<bool> accepts_io_ = false;
  std::atomic<bool> sees_zoned_ = false;
  std::atomic<bool> write_cache_ = true;

  mutable Mutex errors_mutex_;
  std::deque<nvme::ErrorLogEntry> errors_ GUARDED_BY(errors_mutex_);
};

}  // namespace furrow::drive
