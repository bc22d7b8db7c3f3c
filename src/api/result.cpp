#include "furrow/result.hpp"

#include <ostream>

#include "host/result.hpp"

namespace furrow {

std::string to_string(Status status) { return nvme::describe(static_cast<nvme::Status>(status)); }

std::ostream& operator<<(std::ostream& stream, Status status) {
  return stream << to_string(status);
}

StatusError::StatusError(const char* command, Status status)
    : Error(host::CommandError(command, static_cast<nvme::Status>(status)).what()),
      status_(status) {}

}  // namespace furrow
