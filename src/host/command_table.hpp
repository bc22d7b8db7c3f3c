#pragma once

#include <cstdint>
#include <vector>

#include "host/operation.hpp"

namespace furrow::host {

/// The operations of one queue: those at the drive, by command identifier, and those that wait
/// for room there.
class CommandTable {
 public:
  explicit CommandTable(std::uint32_t depth) : at_drive_(depth) {
    for (std::uint32_t id = depth; id-- > 0;) free_.push_back(static_cast<std::uint16_t>(id));
  }

  void enqueue(Operation& operation) { waiting_.push(operation); }
  bool can_admit() const { return !waiting_.empty() && !free_.empty(); }

  /// Gives the oldest waiting operation an identifier, and returns that.
  std::uint16_t admit() {
    const std::uint16_t id = free_.back();
    free_.pop_back();
    at_drive_[id] = &waiting_.pop();
    return id;
  }

  /// Null if no operation has the identifier.
  Operation* find(std::uint16_t id) const {
    return id < at_drive_.size() ? at_drive_[id] : nullptr;
  }

  /// Frees an identifier that is in use, and moves its operation to `done`.
  void complete(std::uint16_t id, const nvme::Completion& completion, OperationList& done) {
    at_drive_[id]->completion = completion;
    done.push(*at_drive_[id]);
    at_drive_[id] = nullptr;
    free_.push_back(id);
  }

  std::size_t outstanding() const { return at_drive_.size() - free_.size(); }

 private:
  std::vector<Operation*> at_drive_;
  std::vector<std::uint16_t> free_;
  OperationList waiting_;
};

}  // namespace furrow::host
