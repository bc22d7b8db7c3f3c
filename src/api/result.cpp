#include "furrow/result.hpp"

#include <ostream>

#include "furrow/types.hpp"
#include "host/result.hpp"
#include "nvme/zones.hpp"

namespace furrow {

std::string to_string(Status status) { return nvme::describe(static_cast<nvme::Status>(status)); }

std::ostream& operator<<(std::ostream& stream, Status status) {
  return stream << to_string(status);
}

std::string to_string(ZoneState state) {
  return std::string(nvme::name(static_cast<nvme::ZoneState>(state)));
}

std::ostream& operator<<(std::ostream& stream, ZoneState state) {
  return stream << to_string(state);
}

StatusError::StatusError(const char* command, Status status)
    : Error(host::CommandError(command, static_cast<nvme::Status>(status)).what()),
      status_(status) {}

}  // namespace furrow
