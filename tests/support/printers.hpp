#pragma once

// How GoogleTest shows the vocabulary in a failure.

#include <ostream>

#include "nvme/status.hpp"
#include "nvme/zones.hpp"

namespace furrow::nvme {

inline std::ostream& operator<<(std::ostream& out, Status status) {
  return out << describe(status);
}

inline std::ostream& operator<<(std::ostream& out, ZoneState state) { return out << name(state); }

inline std::ostream& operator<<(std::ostream& out, const ZoneDescriptor& zone) {
  return out << "{start " << zone.start << ", " << zone.state() << ", pointer "
             << zone.write_pointer << ", attributes " << unsigned{zone.attributes} << "}";
}

}  // namespace furrow::nvme
