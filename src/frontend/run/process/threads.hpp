#pragma once

#include <sys/stat.h>

#include <memory>
#include <optional>
#include <string>
#include <unordered_map>

#include "frontend/run/process/program_memory.hpp"

namespace furrow::run {

/// What /proc tells of the program's threads.
class Threads : Pinned {
 public:
  struct OpenFile {
    std::uint64_t position = 0;
    std::uint64_t flags = 0;
  };

  /// Of the file that the caller has under `fd`. Nothing if there is none, or it may not be seen.
  std::optional<struct stat> status_of(const Call& call, int fd);
  /// Where `fd` leads, or the working directory for AT_FDCWD. Empty if that cannot be told.
  static std::string path_of(const Call& call, int fd);
  static OpenFile open_file(const Call& call, int fd);
  /// Whether a signal waits that the caller does not block.
  static bool has_signal(const Call& call);

  /// These two throw CallError.
  std::shared_ptr<const AddressSpace> address_space(const Call& call);
  UniqueFd copy_descriptor(const Call& call, int fd);

 private:
  struct Thread {
    UniqueFd descriptors;  ///< /proc/TID/fd, which is quicker to search than to find again
    std::shared_ptr<const AddressSpace> space;
  };

  /// Null if the thread may not be seen.
  Thread* find(pid_t id);
  /// Forgets it if its number has gone to another thread, and returns whether it did.
  bool forget_if_replaced(pid_t id, const Thread& thread);

  std::unordered_map<pid_t, Thread> threads_;
};

/// The text of a symbolic link, or nothing.
std::string read_link(const std::string& path);

}  // namespace furrow::run
