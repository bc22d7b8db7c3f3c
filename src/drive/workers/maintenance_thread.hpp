#pragma once

#include <thread>
#include <vector>

#include "base/mutex.hpp"
#include "drive/ns/name_space.hpp"

namespace furrow::drive {

/// Does the stores' maintenance, checkpoints and giving space back, off the commands' path. Its
/// thread starts with the first work, and sleeps when there is none.
class MaintenanceThread : Pinned {
 public:
  /// No command may be running.
  ~MaintenanceThread();

  void add(const std::shared_ptr<Namespace>& ns);
  void remove(const Namespace& ns);

 private:
  void call();
  void run();

  Mutex mutex_;
  Condition work_;
  std::vector<std::shared_ptr<Namespace>> namespaces_ GUARDED_BY(mutex_);
  bool called_ GUARDED_BY(mutex_) = false;
  bool stopping_ GUARDED_BY(mutex_) = false;
  std::thread thread_;
};

}  // namespace furrow::drive
