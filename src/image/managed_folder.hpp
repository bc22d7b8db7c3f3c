#pragma once

#include <filesystem>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "image/manifest.hpp"
#include "nvme/command.hpp"
#include "store/file/folder.hpp"
#include "store/store.hpp"

namespace furrow::image {

struct NamespaceImage {
  nvme::NamespaceId nsid = 0;
  std::unique_ptr<store::Store> store;
  std::string path = "memory";
  bool attached = true;
};

/// A folder that holds a manifest and an image for each namespace. For one thread at a time.
///
/// Each change is durable on return, and a kill or a loss of power leaves it whole or absent. It
/// removes only files that its manifest says it made. Every call that changes it throws Error.
class ManagedFolder : Pinned {
 public:
  /// With Access::read_only, or if the manifest cannot be written, every change to the images stays
  /// in memory. Throws Error.
  ManagedFolder(std::unique_ptr<store::Folder> folder, store::Access access);

  const DriveSettings& settings() const { return manifest_.settings(); }
  const DriveNotes& notes() const { return manifest_.table().notes; }
  bool is_read_only() const { return read_only_; }
  /// The lowest that no namespace has.
  std::optional<nvme::NamespaceId> free_id() const;
  /// With no stores, in the order of their identifiers.
  std::vector<NamespaceImage> list() const;

  /// All of them or none. It then finishes what the last process left undone.
  std::vector<NamespaceImage> open_images();
  NamespaceImage create(nvme::NamespaceId nsid, const store::Blueprint& blueprint, bool attached);
  void set_attached(nvme::NamespaceId nsid, bool attached);
  /// All at once. Their files stay until remove_unused_files.
  void erase(std::span<const nvme::NamespaceId> nsids, const DriveNotes& notes);
  void set_notes(const DriveNotes& notes) { erase({}, notes); }
  void remove_unused_files();
  void renew_uuid();

 private:
  std::unique_ptr<store::File> open_manifest();
  std::unique_ptr<store::Store> open_one(nvme::NamespaceId nsid);
  std::string name_of(nvme::NamespaceId nsid) const;
  bool is_own_file(nvme::NamespaceId nsid) const;
  void set_slot(nvme::NamespaceId nsid, const Slot& slot);
  void sync_folder();

  std::unique_ptr<store::Folder> folder_;
  bool read_only_;
  std::error_code read_only_cause_;
  Manifest manifest_;
};

/// Whether `path` is a folder, which as a target must be a managed one.
bool is_folder(const std::filesystem::path& path);

/// Makes a drive with no namespace, in a folder that is new or empty. Throws Error.
std::unique_ptr<ManagedFolder> create_empty_folder(const std::filesystem::path& path,
                                                   const DriveSettings& settings);
/// The same, with namespace 1 as the profile describes it. A failure leaves nothing behind.
void create_managed_folder(const std::filesystem::path& path, const DriveSettings& settings);

}  // namespace furrow::image
