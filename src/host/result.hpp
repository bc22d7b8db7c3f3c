#pragma once

#include <cstdint>
#include <string_view>
#include <utility>

#include "base/error.hpp"
#include "nvme/status.hpp"

namespace furrow::host {

/// The drive refused or failed a command: "write failed: Zone Is Full (1/B9h)".
class CommandError : public Error {
 public:
  CommandError(std::string_view command, nvme::Status status);
  nvme::Status status() const { return status_; }

 private:
  nvme::Status status_;
};

/// What the drive said to a command. Unless a call says otherwise, the value is dwords 0 and 1
/// of the completion.
template <typename Value = std::uint64_t>
struct [[nodiscard]] Result {
  nvme::Status status = nvme::Status::success;
  std::string_view command;  ///< Its name, for errors
  Value value{};             ///< Means nothing unless ok

  bool ok() const { return status == nvme::Status::success; }

  /// The value, or a CommandError thrown.
  Value check() const& { return Result(*this).check(); }
  Value check() && {
    if (!ok()) throw CommandError(command, status);
    return std::move(value);
  }

  /// The same status with another value.
  template <typename Other>
  Result<Other> with(Other other) const {
    return {status, command, std::move(other)};
  }
};

}  // namespace furrow::host
