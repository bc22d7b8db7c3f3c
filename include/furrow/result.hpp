#pragma once

#include <string>
#include <utility>

#include "furrow/error.hpp"
#include "furrow/status.hpp"

namespace furrow {

/// What Result::check throws: "write failed: Zone Is Full (1/B9h)".
class FURROW_API StatusError : public Error {
 public:
  StatusError(const char* command, Status status);
  Status status() const { return status_; }

 private:
  Status status_;
};

/// A drive's answer. A refusal is an answer and not an exception, since tests go looking for them.
template <typename Value = void>
struct [[nodiscard]] Result {
  Status status = Status::success;
  const char* command = "";
  Value value{};  ///< Means nothing unless ok

  bool ok() const { return status == Status::success; }
  /// The value. Throws StatusError unless ok.
  Value check() const& { return Result(*this).check(); }
  Value check() && {
    if (!ok()) throw StatusError(command, status);
    return std::move(value);
  }
};

template <>
struct [[nodiscard]] Result<void> {
  Status status = Status::success;
  const char* command = "";

  bool ok() const { return status == Status::success; }
  void check() const {
    if (!ok()) throw StatusError(command, status);
  }
};

}  // namespace furrow
