#pragma once

#include <condition_variable>
#include <mutex>
#include <thread>
#include <vector>

#include "drive/ns/media.hpp"

namespace furrow::drive {

/// Does the stores' maintenance, checkpoints and giving space back, off the commands' path. Its
/// thread starts with the first work, and sleeps when there is none.
class MaintenanceThread : Pinned {
 public:
  explicit MaintenanceThread(std::span<Media* const> media);
  /// No command may be running.
  ~MaintenanceThread();

 private:
  void call();
  void run();

  std::span<Media* const> media_;
  std::mutex mutex_;
  std::condition_variable work_;
  bool called_ = false;
  bool stopping_ = false;
  std::thread thread_;
};

}  // namespace furrow::drive
