#pragma once

#include <string>

#include "frontend/run/files/descriptors.hpp"
#include "frontend/run/files/private_tree.hpp"

namespace furrow::run {

/// Where a path of the program's leads.
struct Resolved {
  enum class Kind : std::uint8_t {
    untouched,  ///< It has nothing to do with the drive, and the kernel would find the same
    node,
    file,  ///< In the private tree, or in the real sysfs by way of that
    link,  ///< An unfollowed link in /proc, to the node or file at `path`
  };

  Kind kind = Kind::untouched;
  std::string path;     ///< As the program would name it, without links
  std::string backing;  ///< The real file that stands for it
  const Node* node = nullptr;

  bool is_untouched() const { return kind == Kind::untouched; }
};

/// Follows paths as the kernel would if the private tree were laid over the real files.
class PathResolver {
 public:
  PathResolver(const Devices& devices, PrivateTree& tree, const Descriptors& descriptors)
      : devices_(devices), tree_(tree), descriptors_(descriptors) {}

  /// `folder` is a descriptor, or AT_FDCWD. Throws CallError for a path that fails among the
  /// drive's files.
  Resolved resolve(const Call& call, int folder, const std::string& path, bool follow) const;
  Resolved of_node(const Node& node) const;

 private:
  class Walk;

  const Devices& devices_;
  PrivateTree& tree_;
  const Descriptors& descriptors_;
};

}  // namespace furrow::run
