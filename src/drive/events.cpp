#include "drive/events.hpp"

#include "drive/limits.hpp"

namespace furrow::drive {

using nvme::Event;

std::uint32_t Events::configuration() const {
  const std::lock_guard lock(mutex_);
  return enabled_;
}

void Events::configure(std::uint32_t enabled) {
  const std::lock_guard lock(mutex_);
  enabled_ = enabled;
}

bool Events::request(std::uint16_t command_id) {
  const std::lock_guard lock(mutex_);
  if (requests_.size() == limits::event_requests) return false;
  requests_.push_back(command_id);
  deliver();
  return true;
}

bool Events::abort(std::uint16_t command_id) {
  const std::lock_guard lock(mutex_);
  const auto request = std::ranges::find(requests_, command_id);
  if (request == requests_.end()) return false;
  requests_.erase(request);
  fail(command_id, nvme::Status::abort_requested);
  return true;
}

void Events::temperature_crossed() {
  const std::lock_guard lock(mutex_);
  raise(Event::temperature(), nvme::event_bit::temperature);
}

void Events::namespace_changed(nvme::NamespaceId nsid) {
  const std::lock_guard lock(mutex_);
  changed_namespaces_.insert(nsid);
  raise(Event::namespace_changed(), nvme::event_bit::namespace_changed);
}

void Events::zone_changed(nvme::NamespaceId nsid, nvme::Lba zone) {
  const std::lock_guard lock(mutex_);
  changed_zones_[nsid].add(zone);
  raise(Event::zone_changed(nsid), nvme::event_bit::zone_changed);
}

void Events::set_changed_zones(nvme::NamespaceId nsid, ChangedZones zones) {
  const std::lock_guard lock(mutex_);
  changed_zones_[nsid] = std::move(zones);
}

void Events::read_smart(bool retain) {
  const std::lock_guard lock(mutex_);
  if (!retain) clear(Event::temperature());
}

nvme::NamespaceList Events::read_changed_namespaces(bool retain) {
  static_assert(limits::namespaces <= nvme::NamespaceList{}.size());
  const std::lock_guard lock(mutex_);
  nvme::NamespaceList list{};
  std::ranges::copy(changed_namespaces_, list.begin());
  if (!retain) {
    changed_namespaces_.clear();
    clear(Event::namespace_changed());
  }
  return list;
}

nvme::ChangedZoneLog Events::read_changed_zones(nvme::NamespaceId nsid, bool retain) {
  const std::lock_guard lock(mutex_);
  const nvme::ChangedZoneLog log = changed_zones_[nsid].log();
  if (!retain) {
    changed_zones_.erase(nsid);
    clear(Event::zone_changed(nsid));
  }
  return log;
}

void Events::reset() {
  const std::lock_guard lock(mutex_);
  enabled_ = 0;
  for (const std::uint16_t request : requests_) fail(request, nvme::Status::queue_deleted);
  requests_.clear();
  waiting_.clear();
  masked_.clear();
}

void Events::fail(std::uint16_t request, nvme::Status status) {
  nvme::Completion completion{.id = request};
  completion.set_status(status);
  admin_.post(completion);
}

void Events::raise(const Event& event, std::uint32_t enabling_bit) {
  if ((enabled_ & enabling_bit) == 0 || std::ranges::find(masked_, event) != masked_.end()) return;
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
  admin_.post({.result = waiting_.front().encode(), .id = requests_.front()});
  requests_.erase(requests_.begin());
  waiting_.erase(waiting_.begin());
}

}  // namespace furrow::drive
