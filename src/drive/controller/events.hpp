#pragma once

#include <map>
#include <mutex>
#include <set>
#include <vector>

#include "drive/common/changed_zones.hpp"
#include "drive/controller/queue_inbox.hpp"
#include "nvme/admin.hpp"

namespace furrow::drive {

/// One controller's asynchronous events, and the logs that go with them (Base 2.0 §5.2).
/// Any thread may call it.
class Events : Pinned {
 public:
  explicit Events(QueueInbox& admin) : admin_(admin) {}

  std::uint32_t configuration() const;
  /// An event that becomes enabled while its condition holds is sent (Base 2.0 §5.27.1.8).
  void configure(std::uint32_t enabled, bool temperature_warning);

  /// Takes an Asynchronous Event Request, unless it has too many.
  bool request(std::uint16_t command_id);
  /// Completes that request as aborted, if it is waiting.
  bool abort(std::uint16_t command_id);

  void temperature_crossed();
  void namespace_changed(nvme::NamespaceId nsid);
  void zone_changed(nvme::NamespaceId nsid, nvme::Lba zone);
  void set_changed_zones(nvme::NamespaceId nsid, ChangedZones zones);

  /// Reading a log without `retain` clears it and lets its event come again.
  void read_smart(bool retain);
  nvme::NamespaceList read_changed_namespaces(bool retain);
  nvme::ChangedZoneLog read_changed_zones(nvme::NamespaceId nsid, bool retain);

  /// Ends the waiting requests without completions, for a controller that has stopped working.
  void drop_requests();
  /// What a controller reset does. The Changed Zone Lists stay (ZNS 1.1 §4.1.4.1).
  void reset();

 private:
  void raise(const nvme::Event& event);
  void clear(const nvme::Event& event);
  void deliver();

  QueueInbox& admin_;
  mutable std::mutex mutex_;
  std::uint32_t enabled_ = 0;
  std::vector<std::uint16_t> requests_;
  std::vector<nvme::Event> waiting_;
  /// Masked one by one, not by type: Linux never reads the zone log, and must still hear of others.
  std::vector<nvme::Event> masked_;
  std::set<nvme::NamespaceId> changed_namespaces_;
  std::map<nvme::NamespaceId, ChangedZones> changed_zones_;
};

}  // namespace furrow::drive
