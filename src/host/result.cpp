#include "host/result.hpp"

#include <fmt/core.h>

namespace furrow::host {

CommandError::CommandError(std::string_view command, nvme::Status status)
    : Error(fmt::format("{} failed: {}", command, nvme::describe(status))), status_(status) {}

}  // namespace furrow::host
