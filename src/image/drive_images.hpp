#pragma once

#include <functional>

#include "image/managed_folder.hpp"

namespace furrow::image {

/// All that a drive is made of.
struct DriveImages {
  DriveImages() = default;
  /// These become namespaces 1, 2, and so on.
  DriveImages(std::vector<std::unique_ptr<store::Store>> stores);
  DriveImages(std::unique_ptr<store::Store> store);

  /// As the next namespace.
  void add(std::unique_ptr<store::Store> store, std::string path = "memory");
  /// As image::put_back, for each store that is still here.
  void put_back() const;

  std::vector<NamespaceImage> namespaces;  ///< In the order of their identifiers
  std::optional<DriveSettings> settings;   ///< If they come from a managed folder
  std::unique_ptr<ManagedFolder> folder;   ///< If hosts may manage them
};

using ImageOpener = std::function<std::unique_ptr<store::Store>(const std::string& path)>;

/// With Access::read_only, nothing in the folder changes, and the drive has only the attached
/// namespaces and no management. Throws Error.
DriveImages open_managed(std::unique_ptr<store::Folder> folder, store::Access access);

/// One managed folder, opened with `access`, or images that `open` opens: all of them, or none.
/// Throws Error.
DriveImages open_drive(std::span<const std::string> paths, store::Access access,
                       const ImageOpener& open);

}  // namespace furrow::image
