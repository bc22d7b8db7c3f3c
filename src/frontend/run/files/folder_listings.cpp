#include "frontend/run/files/folder_listings.hpp"

#include <dirent.h>
#include <fmt/core.h>

#include <memory>

namespace furrow::run {
namespace {

/// A listing that is given up half way is never forgotten otherwise.
constexpr std::size_t most_listings = 1024;

}  // namespace

std::vector<FolderListings::Entry> FolderListings::list(const std::string& folder) const {
  const std::unique_ptr<DIR, int (*)(DIR*)> real(::opendir(folder.c_str()), ::closedir);
  require(real != nullptr, errno);
  std::vector<Entry> entries;
  while (const dirent* each = ::readdir(real.get())) {
    if (!tree_.covers(folder + "/" + each->d_name))
      entries.push_back({each->d_name, each->d_ino, each->d_type});
  }
  const std::set<std::string>* additions = tree_.additions_to(folder);
  if (additions == nullptr) return entries;
  for (const std::string& name : *additions) {
    const std::string backing = fmt::format("{}{}/{}", tree_.root(), folder, name);
    struct stat status{};
    if (::lstat(backing.c_str(), &status) != 0) continue;
    auto type = static_cast<std::uint8_t>(IFTODT(status.st_mode));
    if (const Node* node = folder == "/dev" ? tree_.devices().find(name) : nullptr)
      type = node->is_block() ? DT_BLK : DT_CHR;
    entries.push_back({name, status.st_ino, type});
  }
  return entries;
}

Buffer FolderListings::next(const Call& call, int fd, const std::string& folder, std::size_t room) {
  if (listings_.size() >= most_listings) listings_.erase(listings_.begin());
  const std::pair key(Threads::process_of(call), fd);
  Listing& listing = listings_[key];
  if (listing.folder != folder) listing = {folder, list(folder)};
  if (listing.given == listing.entries.size()) {
    listings_.erase(key);
    return {};
  }

  Buffer records;
  for (; listing.given < listing.entries.size(); ++listing.given) {
    const Entry& entry = listing.entries[listing.given];
    const std::size_t size =
        round_up(offsetof(dirent64, d_name) + entry.name.size() + 1, alignof(dirent64));
    if (size > room - records.size()) break;
    records.resize(records.size() + size);
    const MutableBytes record = MutableBytes(records).last(size);
    put(record, offsetof(dirent64, d_ino), entry.inode);
    put(record, offsetof(dirent64, d_off), listing.given + 1);
    put(record, offsetof(dirent64, d_reclen), static_cast<std::uint16_t>(size));
    put(record, offsetof(dirent64, d_type), entry.type);
    copy_bytes(std::as_bytes(std::span(entry.name)), record.subspan(offsetof(dirent64, d_name)));
  }
  require(!records.empty(), EINVAL);
  return records;
}

}  // namespace furrow::run
