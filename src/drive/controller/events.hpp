#pragma once

#include <map>
#include <set>
#include <vector>

#include "base/mutex.hpp"
#include "drive/common/changed_zones.hpp"
#include "drive/controller/pending_completion.hpp"
#include "nvme/admin.hpp"

namespace furrow::drive {

/// One controller's asynchronous events, and the logs that go with them (Base 2.0 §5.2).
/// Any thread may call it.
class Events : Pinned {
 public:
  std::uint32_t configuration() const;
  /// An event that becomes enabled while its condition holds is sent (Base 2.0 §5.27.1.8).
  void configure(std::uint32_t enabled, bool temperature_warning);

  /// Whether it can take one more Asynchronous Event Request.
  bool has_room() const;
  void request(PendingCompletion pending);
  /// Completes that request as aborted, if it is waiting.
  bool abort(std::uint16_t command_id);

  void temperature_crossed();
  void namespace_changed(nvme::NamespaceId nsid);
  void zone_changed(nvme::NamespaceId nsid, nvme::Lba zone);
  /// Takes one of the two events of a Sanitize, which need no enabling.
  void sanitized(const nvme::Event& event);
  void clear_sanitized();
  void set_changed_zones(nvme::NamespaceId nsid, ChangedZones zones);
  /// With its event, for a namespace that the controller no longer has.
  void forget_zones(nvme::NamespaceId nsid);

  /// Reading a log without `retain` clears it and lets its event come again.
  void read_smart(bool retain);
  nvme::NamespaceList read_changed_namespaces(bool retain);
  nvme::ChangedZoneLog read_changed_zones(nvme::NamespaceId nsid, bool retain);

  /// Ends the waiting requests without completions, for a controller that has stopped working.
  void drop_requests();
  /// What a controller reset does. The Changed Zone Lists stay (ZNS 1.1 §4.1.4.1).
  void reset();

 private:
  void raise(const nvme::Event& event) REQUIRES(mutex_);
  void clear(const nvme::Event& event) REQUIRES(mutex_);
  void deliver() REQUIRES(mutex_);

  mutable Mutex mutex_;
  std::uint32_t enabled_ GUARDED_BY(mutex_) = 0;
  std::vector<PendingCompletion> requests_ GUARDED_BY(mutex_);
  std::vector<nvme::Event> waiting_ GUARDED_BY(mutex_);
  /// Masked one by one, not by type: Linux never reads the zone log, and must still hear of others.
  std::vector<nvme::Event> masked_ GUARDED_BY(mutex_);
  std::set<nvme::NamespaceId> changed_namespaces_ GUARDED_BY(mutex_);
  std::map<nvme::NamespaceId, ChangedZones> changed_zones_ GUARDED_BY(mutex_);
};

}  // namespace furrow::drive
