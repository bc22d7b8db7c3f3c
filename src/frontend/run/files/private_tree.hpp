#pragma once

#include <set>
#include <string>

#include "frontend/run/files/sysfs_layout.hpp"

namespace furrow::run {

/// A temporary folder of real files that stand for the drive's in /sys, /proc and /dev. The program
/// names them by their usual paths, and holds descriptors of these.
class PrivateTree : Pinned {
 public:
  /// Throws Error.
  PrivateTree();
  ~PrivateTree();

  /// Comes before any other call, and again for each program. `devices` lasts while that runs.
  /// Throws Error.
  void show(Devices& devices);
  const Devices& devices() const { return *devices_; }
  const std::string& root() const { return root_; }
  /// Whether `path`, which is absolute and has no links, is to be sought here and nowhere else.
  /// That hides any real device of the same number.
  bool covers(const std::string& path);
  /// The names that it has in a folder that real devices share; it adds those that it covers. Null
  /// for most.
  const std::set<std::string>* additions_to(const std::string& folder) const;
  /// Whether the program may write the file.
  static bool is_writable(std::string_view path);
  /// Brings the file up to date, before it is opened.
  void refresh(std::string_view path);

 private:
  bool is_device_name(std::string_view name) const;
  void take_scheduler_choices();
  void update();
  void index_paths();

  Devices* devices_ = nullptr;
  std::string root_;
  TreeLayout written_;
  std::vector<std::string> node_names_;  ///< Those in `written_`
  std::uint64_t scans_ = 0;
  bool is_of_last_program_ = false;  ///< Its paths are right, but not what its files hold
  bool may_have_been_written_ = false;
  std::set<std::string> own_paths_;  ///< Those that are the drive's alone
  std::map<std::string, std::set<std::string>> additions_;
};

}  // namespace furrow::run
