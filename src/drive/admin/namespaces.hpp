#pragma once

// What a managed drive offers beyond a plain one.

#include "drive/admin/admin.hpp"

namespace furrow::drive::admin {

/// What no namespace has been given. A resource that has no limit is 0 here.
struct Unallocated {
  std::uint64_t capacity = 0;
  image::ZoneResources resources;
};
Unallocated unallocated(const SubsystemState& subsystem);

/// Whether hosts find it in Controller Lists.
inline bool serves_namespaces(const Controller& controller) {
  return !controller.association().discovery && !controller.association().observer;
}

Outcome manage_namespace(const Job& job);
Outcome attach_namespace(const Job& job);

}  // namespace furrow::drive::admin
