#include "frontend/run/files/folder_listing.hpp"

#include <dirent.h>
#include <fcntl.h>
#include <fmt/core.h>

#include <memory>
#include <vector>

namespace furrow::run {
namespace {

struct FolderEntry {
  std::string name;
  std::uint64_t inode = 0;
  std::uint8_t type = 0;
};

std::vector<FolderEntry> merged_entries(PrivateTree& tree, DIR* real, const std::string& folder) {
  std::vector<FolderEntry> entries;
  while (const dirent* each = ::readdir(real)) {
    if (!tree.covers(folder + "/" + each->d_name))
      entries.push_back({each->d_name, each->d_ino, each->d_type});
  }
  const std::set<std::string>* additions = tree.additions_to(folder);
  if (additions == nullptr) return entries;
  for (const std::string& name : *additions) {
    if (!tree.covers(fmt::format("{}/{}", folder, name))) continue;
    const std::string backing = fmt::format("{}{}/{}", tree.root(), folder, name);
    struct stat status{};
    if (::lstat(backing.c_str(), &status) != 0) continue;
    auto type = static_cast<std::uint8_t>(IFTODT(status.st_mode));
    if (const Node* node = folder == "/dev" ? tree.devices().find(name) : nullptr)
      type = node->is_block() ? DT_BLK : DT_CHR;
    entries.push_back({name, status.st_ino, type});
  }
  return entries;
}

}  // namespace

// The descriptor's position counts the entries given, so that rewinding needs no trap. Only the
// program can move it, so it gets another descriptor under the same number.
Reply list_merged_folder(PrivateTree& tree, const Call& call, const std::string& folder) {
  const std::unique_ptr<DIR, int (*)(DIR*)> real(::opendir(folder.c_str()), ::closedir);
  if (!real) throw CallError(errno);
  const std::vector<FolderEntry> entries = merged_entries(tree, real.get(), folder);
  const Threads::OpenFile old = Threads::open_file(call, call.integer(0));
  require((old.flags & O_PATH) == 0, EBADF);
  if (old.position >= entries.size()) return returning(0);

  Buffer records;
  std::uint64_t position = old.position;
  for (; position < entries.size(); ++position) {
    const FolderEntry& entry = entries[position];
    const std::size_t size =
        round_up(offsetof(dirent64, d_name) + entry.name.size() + 1, alignof(dirent64));
    if (records.size() + size > static_cast<std::uint32_t>(call[2])) break;
    records.resize(records.size() + size);
    const MutableBytes record = MutableBytes(records).last(size);
    put(record, offsetof(dirent64, d_ino), entry.inode);
    put(record, offsetof(dirent64, d_off), position + 1);
    put(record, offsetof(dirent64, d_reclen), static_cast<std::uint16_t>(size));
    put(record, offsetof(dirent64, d_type), entry.type);
    copy_bytes(std::as_bytes(std::span(entry.name)), record.subspan(offsetof(dirent64, d_name)));
  }
  require(!records.empty(), EINVAL);
  ProgramMemory(call).write(call[1], records);
  checked(::lseek(::dirfd(real.get()), static_cast<off_t>(position), SEEK_SET));
  const int installed = call.listener->install(call, ::dirfd(real.get()), call.integer(0),
                                               (old.flags & O_CLOEXEC) != 0, false);
  return returning(installed < 0 ? installed : std::ssize(records));
}

}  // namespace furrow::run
