#pragma once

#include <map>
#include <string>
#include <vector>

#include "frontend/run/files/private_tree.hpp"
#include "frontend/run/process/threads.hpp"

namespace furrow::run {

/// Lists the real folders, such as /dev, to which the private tree adds names.
class FolderListings {
 public:
  explicit FolderListings(PrivateTree& tree) : tree_(tree) {}

  /// The caller has just opened such a folder as `fd`.
  void begin(const Call& call, int fd) { listings_.erase({Threads::process_of(call), fd}); }
  /// The next entries that fit, as getdents64 gives them. After the last, the listing begins again,
  /// since a rewind is not seen. Throws CallError.
  Buffer next(const Call& call, int fd, const std::string& folder, std::size_t room);

 private:
  struct Entry {
    std::string name;
    std::uint64_t inode = 0;
    std::uint8_t type = 0;
  };
  struct Listing {
    std::string folder;
    std::vector<Entry> entries;
    std::size_t given = 0;
  };

  std::vector<Entry> list(const std::string& folder) const;

  PrivateTree& tree_;
  std::map<std::pair<pid_t, int>, Listing>
      listings_;  ///< Those under way, by process and descriptor
};

}  // namespace furrow::run
