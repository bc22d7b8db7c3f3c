#include "drive/controller/events.hpp"

#include <utility>

#include "drive/common/limits.hpp"

namespace furrow::drive {
namespace {

using nvme::Event;
namespace event_bit = nvme::event_bit;

std::uint32_t enabling_bit(const Event& event) {
  if (event == Event::temperature()) return event_bit::temperature;
  return event == Event::namespace_changed() ? event_bit::namespace_changed
                                             : event_bit::zone_changed;
}

bool is_enabled(const Event& event, std::uint32_t enabled) {
  return event.page == nvme::LogPage::sanitize || (enabled & enabling_bit(event)) != 0;
}

}  // namespace

std::uint32_t Events::configuration() const {
  const Guard lock(mutex_);
  return enabled_;
}

void Events::configure(std::uint32_t enabled, bool temperature_warning) {
  const Guard lock(mutex_);
  const std::uint32_t added = enabled & ~std::exchange(enabled_, enabled);
  // One that was disabled before it could be sent is not sent, and so masks nothing.
  for (const std::vector<Event> unsent = waiting_; const Event& event : unsent) {
    if (!is_enabled(event, enabled)) clear(event);
  }

  const auto raise_if = [&](bool condition, const Event& event) REQUIRES(mutex_) {
    if (condition && (added & enabling_bit(event)) != 0) raise(event);
  };
  raise_if(temperature_warning, Event::temperature());
  raise_if(!changed_namespaces_.empty(), Event::namespace_changed());
  for (const auto& [nsid, changed] : changed_zones_) {
    raise_if(!changed.zones().empty(), Event::zone_changed(nsid));
  }
}

bool Events::has_room() const {
  const Guard lock(mutex_);
  return requests_.size() < limits::event_requests;
}

void Events::request(PendingCompletion pending) {
  const Guard lock(mutex_);
  requests_.push_back(std::move(pending));
  deliver();
}

bool Events::abort(std::uint16_t command_id) {
  const Guard lock(mutex_);
  const auto request = std::ranges::find(requests_, command_id, &PendingCompletion::command_id);
  if (request == requests_.end()) return false;
  request->fail(nvme::Status::abort_requested, 0);
  std::move(*request).post();
  requests_.erase(request);
  return true;
}

void Events::temperature_crossed() {
  const Guard lock(mutex_);
  raise(Event::temperature());
}

void Events::namespace_changed(nvme::NamespaceId nsid) {
  const Guard lock(mutex_);
  changed_namespaces_.insert(nsid);
  raise(Event::namespace_changed());
}

void Events::zone_changed(nvme::NamespaceId nsid, nvme::Lba zone) {
  const Guard lock(mutex_);
  changed_zones_[nsid].add(zone);
  raise(Event::zone_changed(nsid));
}

void Events::sanitized(const Event& event) {
  const Guard lock(mutex_);
  raise(event);
}

void Events::clear_sanitized() {
  const Guard lock(mutex_);
  clear(Event::sanitized());
  clear(Event::sanitized_with_deallocation());
}

void Events::set_changed_zones(nvme::NamespaceId nsid, ChangedZones zones) {
  const Guard lock(mutex_);
  changed_zones_[nsid] = std::move(zones);
}

void Events::forget_zones(nvme::NamespaceId nsid) {
  const Guard lock(mutex_);
  changed_zones_.erase(nsid);
  clear(Event::zone_changed(nsid));
}

void Events::read_smart(bool retain) {
  const Guard lock(mutex_);
  if (!retain) clear(Event::temperature());
}

nvme::NamespaceList Events::read_changed_namespaces(bool retain) {
  static_assert(limits::namespaces <= nvme::NamespaceList{}.size());
  const Guard lock(mutex_);
  nvme::NamespaceList list{};
  std::ranges::copy(changed_namespaces_, list.begin());
  if (!retain) {
    changed_namespaces_.clear();
    clear(Event::namespace_changed());
  }
  return list;
}

nvme::ChangedZoneLog Events::read_changed_zones(nvme::NamespaceId nsid, bool retain) {
  const Guard lock(mutex_);
  const nvme::ChangedZoneLog log = changed_zones_[nsid].log();
  if (!retain) {
    changed_zones_.erase(nsid);
    clear(Event::zone_changed(nsid));
  }
  return log;
}

void Events::drop_requests() {
  const Guard lock(mutex_);
  for (PendingCompletion& request : requests_) std::move(request).drop();
  requests_.clear();
}

void Events::reset() {
  drop_requests();
  const Guard lock(mutex_);
  enabled_ = 0;
  waiting_.clear();
  masked_.clear();
  changed_namespaces_.clear();
}

void Events::raise(const Event& event) {
  if (!is_enabled(event, enabled_)) return;
  if (std::ranges::find(masked_, event) != masked_.end()) return;
  masked_.push_back(event);
  waiting_.push_back(event);
  deliver();
}

void Events::clear(const Event& event) {
  std::erase(masked_, event);
  std::erase(waiting_, event);
}

void Events::deliver() {
  if (requests_.empty() || waiting_.empty()) return;
  requests_.front().set_result(waiting_.front().encode());
  std::move(requests_.front()).post();
  requests_.erase(requests_.begin());
  waiting_.erase(waiting_.begin());
}

}  // namespace furrow::drive
