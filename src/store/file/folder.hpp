#pragma once

#include <filesystem>
#include <memory>
#include <string>

#include "store/file/file.hpp"

namespace furrow::store {

/// The seam through which a drive of several files reaches its folder. It follows no link.
///
/// Until it is synced, loss of power may undo any creation or removal, in any order.
class Folder : Pinned {
 public:
  virtual ~Folder() = default;

  /// As the user gave it.
  virtual const std::filesystem::path& path() const = 0;
  /// Whether anything at all has the name.
  virtual bool holds(const std::string& name) const = 0;
  /// Fills `bytes` from the start of a file, locked or not. False unless it is a regular one.
  virtual bool read_start(const std::string& name, MutableBytes bytes) const = 0;

  /// As open_file.
  virtual std::unique_ptr<File> open(const std::string& name, Access access) = 0;
  /// An empty file, where there was nothing. Throws Error.
  virtual std::unique_ptr<File> create(const std::string& name) = 0;
  virtual std::error_code remove(const std::string& name) = 0;
  virtual std::error_code sync() = 0;
};

/// Throws Error.
std::unique_ptr<Folder> open_folder(const std::filesystem::path& path);

}  // namespace furrow::store
