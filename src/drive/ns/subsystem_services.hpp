#pragma once

#include <string_view>

#include "base/clock.hpp"
#include "nvme/command.hpp"

namespace furrow::drive {

class MediaListener;
struct OwnChange;

/// What a namespace needs of its subsystem. Any thread may call it, with any lock held.
class SubsystemServices : Pinned {
 public:
  virtual ~SubsystemServices() = default;
  virtual Time now() const = 0;
  /// Whether power can be cut on demand, so that namespaces must know what they would lose.
  virtual bool allows_injection() const = 0;
  /// Null if there is none.
  virtual MediaListener* media_listener() const = 0;
  virtual void warn(std::string_view message) = 0;
  /// A zone descriptor changed in a way that hosts must hear of (ZNS 1.1 §4.1.1).
  virtual void zone_changed(nvme::NamespaceId nsid, nvme::Lba zone) = 0;
  /// A zone changed, and not for an I/O command.
  virtual void own_change(const OwnChange& own) = 0;
  /// A namespace's next timer is now sooner than it was.
  virtual void timer_moved() = 0;
};

}  // namespace furrow::drive
