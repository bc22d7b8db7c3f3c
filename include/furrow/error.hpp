#pragma once

#include <stdexcept>

#include "furrow/export.h"

namespace furrow {

/// An operation failed. The message names the cause, for a person to read.
class FURROW_API Error : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// The request itself is wrong, whatever state the drive is in.
class FURROW_API UsageError : public Error {
 public:
  using Error::Error;
};

/// The connection is down: the drive ended it, broke the protocol or did not answer.
class FURROW_API LinkError : public Error {
 public:
  using Error::Error;
};

}  // namespace furrow
