#pragma once

#include <cstdint>

#include "base/bytes.hpp"
#include "nvme/command.hpp"

namespace furrow::host {

/// A command on its way through a Link. The caller owns it and its data, and leaves both alone
/// from submit until the link hands it back or fails.
struct Operation {
  nvme::QueueKind queue = nvme::QueueKind::io;
  nvme::Command command;  ///< The link chooses the identifier and the data pointer that travel
  MutableBytes data;      ///< Only read, if the command moves data to the drive
  std::uint64_t tag = 0;  ///< The caller's own

  nvme::Completion completion;
  Operation* next = nullptr;  ///< For the OperationList that holds it
};

/// Data for the drive, in the form that Operation wants. No link writes to it.
inline MutableBytes outgoing(Bytes data) {
  return {const_cast<std::byte*>(data.data()), data.size()};  // NOLINT(*-const-cast)
}

/// First in, first out, without allocating. An operation is in one list at a time.
class OperationList {
 public:
  bool empty() const { return first_ == nullptr; }

  void push(Operation& operation) {
    operation.next = nullptr;
    (empty() ? first_ : last_->next) = &operation;
    last_ = &operation;
  }

  /// The list must not be empty.
  Operation& pop() {
    Operation& operation = *first_;
    first_ = operation.next;
    return operation;
  }

  /// Moves as many as fit to `operations`, and returns how many.
  std::size_t drain(std::span<Operation*> operations) {
    std::size_t count = 0;
    while (count < operations.size() && !empty()) operations[count++] = &pop();
    return count;
  }

 private:
  Operation* first_ = nullptr;
  Operation* last_ = nullptr;
};

}  // namespace furrow::host
