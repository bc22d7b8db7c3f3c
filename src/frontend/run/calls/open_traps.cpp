// Opening the drive's files, and listing the folders that have them.

#include <linux/openat2.h>

#include "frontend/run/calls/path_argument.hpp"
#include "frontend/run/calls/traps.hpp"
#include "frontend/run/files/folder_listing.hpp"

namespace furrow::run {
namespace {

Reply open_file(Context& context, const Call& call, const Resolved& found, int flags) {
  const bool writes = (flags & O_PATH) == 0 && (flags & (O_ACCMODE | O_TRUNC)) != O_RDONLY;
  require((flags & (O_CREAT | O_EXCL)) != (O_CREAT | O_EXCL), EEXIST);
  require(!writes || PrivateTree::is_writable(found.path), EACCES);
  // Linux asks the drive for it at each read.
  if (found.path.ends_with("/nuse")) context.devices.rescan();
  context.tree.refresh(found.path);
  // The kernel passes on no descriptor that has O_PATH. What is written to sysfs is a whole value.
  int own_flags = (flags & O_PATH) != 0 ? flags & O_DIRECTORY : flags & ~(O_CREAT | O_EXCL);
  if (writes && (flags & O_ACCMODE) == O_WRONLY) own_flags |= O_TRUNC;
  const UniqueFd file(checked(::open(found.backing.c_str(), own_flags | O_CLOEXEC)));
  const int installed =
      call.listener->install(call, file.get(), std::nullopt, (flags & O_CLOEXEC) != 0, true);
  return installed < 0 ? returning(installed) : already_sent;
}

Reply open_path(Context& context, const Call& call, PathArgument path, int flags) {
  const bool follows =
      (flags & O_NOFOLLOW) == 0 && (flags & (O_CREAT | O_EXCL)) != (O_CREAT | O_EXCL);
  const Resolved found = path.resolve(context, call, follows ? 0 : AT_SYMLINK_NOFOLLOW);
  if (found.node != nullptr) {
    context.descriptors.take_closes();  // One of them may have held it exclusively.
    return context.descriptors.give(call, OpenDevice::open(*found.node, flags),
                                    (flags & O_CLOEXEC) != 0);
  }
  return found.kind == Resolved::Kind::file ? open_file(context, call, found, flags)
                                            : leave_to_kernel;
}

Reply open_with_how(Context& context, const Call& call) {
  if (call[3] < sizeof(open_how)) return leave_to_kernel;
  const auto how = ProgramMemory(call).load<open_how>(call[2]);
  return how.flags > INT32_MAX ? leave_to_kernel
                               : open_path(context, call, path_at, static_cast<int>(how.flags));
}

Reply list_folder(Context& context, const Call& call) {
  const std::string folder = Threads::path_of(call, call.integer(0));
  return context.tree.additions_to(folder) != nullptr
             ? list_merged_folder(context.tree, call, folder)
             : leave_to_kernel;
}

Trap::Handler opening(PathArgument path) {
  return [path](Context& context, const Call& call) {
    return open_path(context, call, path, call.integer(path.after(1)));
  };
}

Reply create_file(Context& context, const Call& call) {
  return open_path(context, call, plain_path, O_CREAT | O_WRONLY | O_TRUNC);
}

}  // namespace

std::vector<Trap> open_traps() {
  return {{{SCMP_SYS(open)}, opening(plain_path)},
          {{SCMP_SYS(openat)}, opening(path_at)},
          {{SCMP_SYS(creat)}, create_file},
          {{SCMP_SYS(openat2)}, open_with_how},
          {{SCMP_SYS(getdents64)}, list_folder}};
}

}  // namespace furrow::run
