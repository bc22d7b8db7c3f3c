#include "image/managed_folder.hpp"

#include <fmt/core.h>

#include "base/text.hpp"
#include "image/image.hpp"
#include "store/format/format.hpp"

namespace furrow::image {

namespace fs = std::filesystem;
using nvme::NamespaceId;
using store::Access;

ManagedFolder::ManagedFolder(std::unique_ptr<store::Folder> folder, Access access)
    : folder_(std::move(folder)),
      read_only_(access == Access::read_only),
      manifest_(open_manifest()) {}

std::unique_ptr<store::File> ManagedFolder::open_manifest() {
  if (!folder_->holds(Manifest::file_name)) {
    throw Error(fmt::format(
        "{} is a folder with no {} in it, so it is not a drive; `furrow create FOLDER --managed` "
        "makes one",
        printable(folder_->path().native()), Manifest::file_name));
  }
  try {
    if (!read_only_) return folder_->open(Manifest::file_name, Access::read_write);
  } catch (const store::Unwritable& error) {
    read_only_ = true;
    read_only_cause_ = error.cause;
  }
  return store::make_overlay_file(folder_->open(Manifest::file_name, Access::read_only));
}

// With the UUID in it, the name is never that of a file which someone else has put there.
std::string ManagedFolder::name_of(NamespaceId nsid) const {
  return fmt::format("n{}-{}.img", nsid, format_uuid(manifest_.table().slots.at(nsid - 1).uuid));
}

std::optional<NamespaceId> ManagedFolder::free_id() const {
  for (NamespaceId nsid = 1; const Slot& slot : manifest_.table().slots) {
    if (!slot.is_allocated()) return nsid;
    ++nsid;
  }
  return std::nullopt;
}

std::vector<NamespaceImage> ManagedFolder::list() const {
  std::vector<NamespaceImage> images;
  for (NamespaceId nsid = 1; nsid <= most_managed_namespaces; ++nsid) {
    const Slot& slot = manifest_.table().slots[nsid - 1];
    if (!slot.is_allocated()) continue;
    images.push_back(
        {nsid, nullptr, folder_->path() / name_of(nsid), slot.state == SlotState::attached});
  }
  return images;
}

bool ManagedFolder::is_own_file(NamespaceId nsid) const {
  const Slot& slot = manifest_.table().slots.at(nsid - 1);
  store::Header header;
  if (!folder_->read_start(name_of(nsid), mutable_bytes_of(header))) return false;
  return header.uuid == slot.uuid ||
         (slot.state == SlotState::creating && all_zero(bytes_of(header)));
}

std::unique_ptr<store::Store> ManagedFolder::open_one(NamespaceId nsid) {
  const std::string name = name_of(nsid);
  const std::string path = printable((folder_->path() / name).native());
  if (!folder_->holds(name)) {
    throw Error(fmt::format("{}, the image of namespace {}, is missing; put it back", path, nsid));
  }
  std::unique_ptr<store::File> file;
  std::error_code cause = read_only_cause_;
  try {
    if (!read_only_) file = folder_->open(name, Access::read_write);
  } catch (const store::Unwritable& error) {
    cause = error.cause;
  }
  if (!file) file = store::make_overlay_file(folder_->open(name, Access::read_only), cause);
  if (store::read_label(*file).header.uuid != manifest_.table().slots[nsid - 1].uuid) {
    throw Error(fmt::format("{} is not the image that was made for namespace {}; put that one back",
                            path, nsid));
  }
  return open_image(std::move(file));
}

std::vector<NamespaceImage> ManagedFolder::open_images() {
  std::vector<NamespaceImage> images = list();
  try {
    for (NamespaceImage& image : images) image.store = open_one(image.nsid);
    if (read_only_) return images;
    manifest_.commit(manifest_.table());
  } catch (const Error&) {
    for (const NamespaceImage& image : images) {
      if (image.store) put_back(*image.store);
    }
    throw;
  }
  try {
    remove_unused_files();
  } catch (const Error&) {
    return images;  // The drive is whole without that, and the next creation says what is wrong.
  }
  return images;
}

void ManagedFolder::set_slot(NamespaceId nsid, const Slot& slot) {
  ensure(!read_only_, "a folder that is only read is not changed");
  SlotTable table = manifest_.table();
  table.slots.at(nsid - 1) = slot;
  manifest_.commit(table);
}

void ManagedFolder::sync_folder() {
  if (const std::error_code error = folder_->sync()) {
    throw Error(
        fmt::format("cannot sync {}: {}", printable(folder_->path().native()), error.message()));
  }
}

NamespaceImage ManagedFolder::create(NamespaceId nsid, const store::Blueprint& blueprint,
                                     bool attached) {
  remove_unused_files();
  ensure(manifest_.table().slots.at(nsid - 1).state == SlotState::free, "the identifier is free");
  set_slot(nsid, {blueprint.uuid, SlotState::creating});
  NamespaceImage image{nsid, nullptr, folder_->path() / name_of(nsid), attached};
  try {
    std::unique_ptr<store::File> file = folder_->create(name_of(nsid));
    store::create(*file, blueprint);
    image.store = open_image(std::move(file));
    sync_folder();
  } catch (const Error&) {
    image.store.reset();
    remove_unused_files();
    throw;
  }
  set_attached(nsid, attached);
  return image;
}

void ManagedFolder::set_attached(NamespaceId nsid, bool attached) {
  set_slot(nsid, {manifest_.table().slots.at(nsid - 1).uuid,
                  attached ? SlotState::attached : SlotState::detached});
}

void ManagedFolder::erase(std::span<const NamespaceId> nsids, const DriveNotes& notes) {
  ensure(!read_only_, "a folder that is only read is not changed");
  SlotTable table = manifest_.table();
  for (const NamespaceId nsid : nsids) table.slots.at(nsid - 1).state = SlotState::deleting;
  table.notes = notes;
  manifest_.commit(table);
}

void ManagedFolder::remove_unused_files() {
  SlotTable table = manifest_.table();
  bool found = false;
  for (NamespaceId nsid = 1; nsid <= most_managed_namespaces; ++nsid) {
    Slot& slot = table.slots[nsid - 1];
    if (slot.state == SlotState::free || slot.is_allocated()) continue;
    if (const auto error = is_own_file(nsid) ? folder_->remove(name_of(nsid)) : std::error_code{}) {
      throw Error(fmt::format("cannot remove {}: {}",
                              printable((folder_->path() / name_of(nsid)).native()),
                              error.message()));
    }
    slot = {};
    found = true;
  }
  if (!found) return;
  sync_folder();
  manifest_.commit(table);
}

void ManagedFolder::renew_uuid() {
  if (read_only_) {
    throw Error(fmt::format("cannot save the new identity of {}: it can only be read",
                            printable(folder_->path().native())));
  }
  SlotTable table = manifest_.table();
  table.drive_uuid = random_uuid();
  table.is_renewed = 1;
  manifest_.commit(table);
}

bool is_folder(const fs::path& path) {
  std::error_code absent;
  return fs::is_directory(path, absent);
}

std::unique_ptr<ManagedFolder> create_empty_folder(const fs::path& path,
                                                   const DriveSettings& settings) {
  const std::string name = printable(path.native());
  std::error_code error;
  const bool is_new = fs::create_directory(path, error);
  if (is_new) error = store::open_folder(path / "..")->sync();
  if (!error && !fs::is_empty(path, error) && !error) {
    throw Error(fmt::format("{} is not empty; a managed drive needs a folder of its own", name));
  }
  if (error) throw Error(fmt::format("cannot create the folder {}: {}", name, error.message()));
  store::create_file(path / Manifest::file_name, false,
                     [&](store::File& file) { Manifest::write(file, settings); });
  return std::make_unique<ManagedFolder>(store::open_folder(path), Access::read_write);
}

void create_managed_folder(const fs::path& path, const DriveSettings& settings) {
  store::Blueprint blueprint = blueprint_for(settings.profile);
  blueprint.uuid = settings.uuid;
  const bool is_new = !is_folder(path);
  std::unique_ptr<ManagedFolder> folder;
  try {
    folder = create_empty_folder(path, settings);
    put_back(*folder->create(1, blueprint, true).store);
  } catch (const Error&) {
    std::error_code ignored;
    if (folder) fs::remove(path / Manifest::file_name, ignored);
    // This fails unless it is empty.
    if (is_new && is_folder(path)) fs::remove(path, ignored);
    throw;
  }
}

}  // namespace furrow::image
