// Opening the drive's files, and listing the folders that have them.

#include <linux/openat2.h>

#include "frontend/run/calls/path_argument.hpp"
#include "frontend/run/calls/traps.hpp"

namespace furrow::run {
namespace {

/// Ends the call, and returns the descriptor that the program got.
int give_file(const Call& call, const std::string& path, int flags) {
  // The kernel passes on no descriptor that has O_PATH.
  const int own_flags = (flags & O_PATH) != 0 ? flags & O_DIRECTORY : flags & ~(O_CREAT | O_EXCL);
  const UniqueFd file(checked(::open(path.c_str(), own_flags | O_CLOEXEC)));
  const int installed =
      call.listener->install(call, file.get(), std::nullopt, (flags & O_CLOEXEC) != 0, true);
  require(installed >= 0, -installed);
  return installed;
}

Reply open_path(Context& context, const Call& call, PathArgument path, int flags) {
  const bool follows =
      (flags & O_NOFOLLOW) == 0 && (flags & (O_CREAT | O_EXCL)) != (O_CREAT | O_EXCL);
  const bool only_reads = (flags & O_PATH) != 0 || (flags & (O_ACCMODE | O_TRUNC)) == O_RDONLY;
  const Resolved found = path.resolve(context, call, follows ? 0 : AT_SYMLINK_NOFOLLOW);
  if (found.node != nullptr) {
    context.descriptors.take_closes();  // One of them may have held it exclusively.
    return context.descriptors.give(call, OpenDevice::open(*found.node, flags),
                                    (flags & O_CLOEXEC) != 0);
  }
  if (found.kind == Resolved::Kind::file) {
    require((flags & (O_CREAT | O_EXCL)) != (O_CREAT | O_EXCL), EEXIST);
    require(only_reads || PrivateTree::is_writable(found.path), EACCES);
    context.tree.refresh(found.path);
  }
  const bool is_merged = only_reads && (flags & (O_PATH | O_CREAT)) == 0 &&
                         context.tree.additions_to(found.path) != nullptr;
  if (found.kind != Resolved::Kind::file && !is_merged) return leave_to_kernel;

  const int number = give_file(call, is_merged ? found.path : found.backing, flags);
  if (is_merged) context.listings.begin(call, number);
  return already_sent;
}

Reply open_with_how(Context& context, const Call& call) {
  if (call[3] < sizeof(open_how)) return leave_to_kernel;
  const auto how = ProgramMemory(call).load<open_how>(call[2]);
  return how.flags > INT32_MAX ? leave_to_kernel
                               : open_path(context, call, path_at, static_cast<int>(how.flags));
}

Reply list_folder(Context& context, const Call& call) {
  const std::string folder = Threads::path_of(call, call.integer(0));
  if (context.tree.additions_to(folder) == nullptr) return leave_to_kernel;
  const Buffer entries =
      context.listings.next(call, call.integer(0), folder, static_cast<std::uint32_t>(call[2]));
  ProgramMemory(call).write(call[1], entries);
  return returning(std::ssize(entries));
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
