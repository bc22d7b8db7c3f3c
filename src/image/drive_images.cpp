#include "image/drive_images.hpp"

#include <fmt/core.h>

#include "base/text.hpp"
#include "image/image.hpp"

namespace furrow::image {

DriveImages::DriveImages(std::vector<std::unique_ptr<store::Store>> stores) {
  for (std::unique_ptr<store::Store>& store : stores) add(std::move(store));
}

DriveImages::DriveImages(std::unique_ptr<store::Store> store) { add(std::move(store)); }

void DriveImages::add(std::unique_ptr<store::Store> store, std::string path) {
  namespaces.push_back(
      {static_cast<nvme::NamespaceId>(namespaces.size() + 1), std::move(store), std::move(path)});
}

void DriveImages::put_back() const {
  for (const NamespaceImage& each : namespaces) {
    if (each.store) image::put_back(*each.store);
  }
}

DriveImages open_managed(std::unique_ptr<store::Folder> folder, store::Access access) {
  DriveImages drive;
  drive.folder = std::make_unique<ManagedFolder>(std::move(folder), access);
  drive.namespaces = drive.folder->open_images();
  drive.settings = drive.folder->settings();
  if (access == store::Access::read_only) {
    std::erase_if(drive.namespaces, [](const NamespaceImage& each) { return !each.attached; });
    drive.folder.reset();
  }
  return drive;
}

DriveImages open_drive(std::span<const std::string> paths, store::Access access,
                       const ImageOpener& open) {
  for (const std::string& path : paths) {
    if (!is_folder(path)) continue;
    if (paths.size() == 1) return open_managed(store::open_folder(path), access);
    throw UsageError(fmt::format(
        "{} is a folder, and a managed one is a whole drive; give it alone", printable(path)));
  }
  DriveImages drive;
  try {
    for (const std::string& path : paths) drive.add(open(path), path);
  } catch (const Error&) {
    drive.put_back();
    throw;
  }
  return drive;
}

}  // namespace furrow::image
