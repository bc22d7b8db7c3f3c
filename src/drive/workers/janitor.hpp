#pragma once

#include <condition_variable>
#include <mutex>
#include <thread>
#include <vector>

#include "drive/ns/media.hpp"

namespace furrow::drive {

/// Does the stores' chores, checkpoints and giving space back, off the commands' path. Its thread
/// starts with the first chore, and sleeps when there is none.
class Janitor : Pinned {
 public:
  explicit Janitor(std::span<Media* const> media);
  /// No command may be running.
  ~Janitor();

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
