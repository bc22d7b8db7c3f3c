#pragma once

#include <utility>
#include <vector>

#include "base/mutex.hpp"

namespace furrow::drive {

/// While it lives, no I/O command runs. What needs that takes one as proof.
class IoPause : Pinned {
 public:
  ~IoPause() {
    for (SmallMutex* lock : execution_locks_) lock->unlock();
  }

 private:
  friend class LockedSubsystem;

  explicit IoPause(std::vector<SmallMutex*> execution_locks)
      : execution_locks_(std::move(execution_locks)) {
    for (SmallMutex* lock : execution_locks_) lock->lock();
  }

  std::vector<SmallMutex*> execution_locks_;
};

}  // namespace furrow::drive
