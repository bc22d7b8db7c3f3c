#pragma once

#include <map>
#include <string>

#include "frontend/run/device/devices.hpp"

namespace furrow::run {

/// A file or a symbolic link; a path that ends in a slash is an empty folder.
struct TreeEntry {
  std::string text;  ///< A link's is the absolute path that it leads to
  bool is_link = false;

  bool operator==(const TreeEntry&) const = default;
};

using TreeLayout = std::map<std::string, TreeEntry>;

/// By their paths, the files that Linux 6.12 would show for these devices, in /sys, /proc and /dev.
TreeLayout lay_out_tree(const Devices& devices);
/// Where a block device's attributes are.
std::string sysfs_folder(const Devices& devices, const Node& node);

}  // namespace furrow::run
