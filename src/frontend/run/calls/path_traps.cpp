// The calls, other than opening, that name one of the drive's files.

#include <fmt/core.h>
#include <linux/mount.h>
#include <sys/statfs.h>
#include <sys/sysmacros.h>

#include "frontend/run/calls/path_argument.hpp"
#include "frontend/run/calls/traps.hpp"

namespace furrow::run {
namespace {

using PathHandler = Reply (*)(Context&, const Call&, PathArgument, const Resolved&);

/// Where a call has its AT_ flags, or else what they are.
struct PathFlags {
  int argument = -1;
  int fixed = 0;
};
constexpr PathFlags not_following{.fixed = AT_SYMLINK_NOFOLLOW};

/// Leaves to the kernel a path that is not one of the drive's.
Trap on_path(int number, PathHandler handler, PathArgument path, PathFlags flags = {}) {
  return {{number}, Trap::Handler([=](Context& context, const Call& call) {
            const Resolved found = path.resolve(
                context, call, flags.argument < 0 ? flags.fixed : call.integer(flags.argument));
            return found.backing.empty() ? leave_to_kernel : handler(context, call, path, found);
          })};
}

mode_t mode_of(const Node& node) { return (node.is_block() ? S_IFBLK : S_IFCHR) | 0600; }

Reply give_status(Context& /*context*/, const Call& call, PathArgument path,
                  const Resolved& found) {
  struct stat status{};
  checked(::lstat(found.backing.c_str(), &status));
  if (found.node != nullptr) {
    status.st_mode = mode_of(*found.node);
    status.st_rdev = found.node->number;
  }
  ProgramMemory(call).store(call[path.after(1)], status);
  return returning(0);
}

Reply give_descriptor_status(Context& context, const Call& call) {
  const std::shared_ptr<OpenDevice> device = context.descriptors.find_device(call, call.integer(0));
  return device ? give_status(context, call, plain_path, context.paths.of_node(device->node()))
                : leave_to_kernel;
}

Reply give_extended_status(Context& /*context*/, const Call& call, PathArgument /*path*/,
                           const Resolved& found) {
  struct statx status{};
  checked(::statx(AT_FDCWD, found.backing.c_str(), AT_SYMLINK_NOFOLLOW,
                  static_cast<unsigned>(call[3]) & STATX_ALL, &status));
  if (found.node != nullptr) {
    status.stx_mode = static_cast<std::uint16_t>(mode_of(*found.node));
    status.stx_rdev_major = major(found.node->number);
    status.stx_rdev_minor = minor(found.node->number);
  }
  if (found.node != nullptr && found.node->is_block() && (call[3] & STATX_DIOALIGN) != 0) {
    status.stx_mask |= STATX_DIOALIGN;
    status.stx_dio_mem_align = 4;
    status.stx_dio_offset_align = found.node->device->disk.block_bytes();
  }
  ProgramMemory(call).store(call[4], status);
  return returning(0);
}

Reply give_file_system(Context& /*context*/, const Call& call, PathArgument /*path*/,
                       const Resolved& found) {
  struct statfs status{};
  checked(::statfs(found.path.substr(0, found.path.find('/', 1)).c_str(), &status));
  ProgramMemory(call).store(call[1], status);
  return returning(0);
}

Reply check_access(Context& /*context*/, const Call& call, PathArgument path,
                   const Resolved& found) {
  const int mode = call.integer(path.after(1));
  checked(::faccessat(AT_FDCWD, found.backing.c_str(), mode, AT_SYMLINK_NOFOLLOW));
  require((mode & W_OK) == 0 || found.node != nullptr || PrivateTree::is_writable(found.path),
          EACCES);
  return returning(0);
}

Trap::Handler reading_link(PathArgument path) {
  return [path](Context& context, const Call& call) {
    const Resolved found = path.resolve(context, call, AT_SYMLINK_NOFOLLOW);
    if (found.is_untouched()) return leave_to_kernel;
    const std::string text =
        found.kind == Resolved::Kind::link ? found.path : read_link(found.backing);
    const int room = call.integer(path.after(2));
    require(room > 0 && !text.empty(), EINVAL);
    const Bytes given =
        std::as_bytes(std::span(text)).first(std::min<std::size_t>(room, text.size()));
    ProgramMemory(call).write(call[path.after(1)], given);
    return returning(std::ssize(given));
  };
}

template <int result>
Reply answer_always(Context& /*context*/, const Call& /*call*/, PathArgument /*path*/,
                    const Resolved& /*found*/) {
  return returning(result);
}

Reply refuse_to_enter(Context& context, const Call& /*call*/, PathArgument /*path*/,
                      const Resolved& found) {
  require(found.node == nullptr, ENOTDIR);
  context.advice.warn(
      "the drive's folders in /sys cannot be a working directory; name their files by whole paths");
  return returning(-EACCES);
}

Reply refuse_to_mount(Context& context, const Call& /*call*/, PathArgument /*path*/,
                      const Resolved& found) {
  if (found.node == nullptr) return leave_to_kernel;
  context.advice.warn(fmt::format(
      "{} cannot be mounted or swapped on, since the kernel does not know of it; for that, attach "
      "'furrow serve' to Linux with 'nvme connect'",
      found.path));
  return returning(-ENODEV);
}

Trap::Handler either_path(PathArgument from, PathArgument to) {
  return [=](Context& context, const Call& call) {
    const bool untouched = from.resolve(context, call, AT_SYMLINK_NOFOLLOW).backing.empty() &&
                           to.resolve(context, call, AT_SYMLINK_NOFOLLOW).backing.empty();
    return untouched ? leave_to_kernel : returning(-EPERM);
  };
}

}  // namespace

std::vector<Trap> path_traps() {
  return {
      on_path(SCMP_SYS(stat), give_status, plain_path),
      on_path(SCMP_SYS(lstat), give_status, plain_path, not_following),
      on_path(SCMP_SYS(newfstatat), give_status, path_at, {3}),
      on_path(SCMP_SYS(statx), give_extended_status, path_at, {2}),
      {{SCMP_SYS(fstat)}, give_descriptor_status},
      on_path(SCMP_SYS(statfs), give_file_system, plain_path),
      on_path(SCMP_SYS(access), check_access, plain_path),
      on_path(SCMP_SYS(faccessat), check_access, path_at),
      on_path(SCMP_SYS(faccessat2), check_access, path_at, {3}),
      {{SCMP_SYS(readlink)}, reading_link(plain_path)},
      {{SCMP_SYS(readlinkat)}, reading_link(path_at)},
      on_path(SCMP_SYS(getxattr), answer_always<-ENODATA>, plain_path),
      on_path(SCMP_SYS(lgetxattr), answer_always<-ENODATA>, plain_path, not_following),
      on_path(SCMP_SYS(listxattr), answer_always<0>, plain_path),
      on_path(SCMP_SYS(llistxattr), answer_always<0>, plain_path, not_following),
      on_path(SCMP_SYS(truncate), answer_always<-EINVAL>, plain_path),
      on_path(SCMP_SYS(chdir), refuse_to_enter, plain_path),
      on_path(SCMP_SYS(mount), refuse_to_mount, plain_path),
      on_path(SCMP_SYS(swapon), refuse_to_mount, plain_path),
      on_path(SCMP_SYS(fsconfig), refuse_to_mount, {3, false}),
      // These must not reach a real device that the drive hides.
      on_path(SCMP_SYS(unlink), answer_always<-EPERM>, plain_path, not_following),
      on_path(SCMP_SYS(unlinkat), answer_always<-EPERM>, path_at, not_following),
      on_path(SCMP_SYS(chmod), answer_always<-EPERM>, plain_path),
      on_path(SCMP_SYS(fchmodat), answer_always<-EPERM>, path_at),
      on_path(SCMP_SYS(chown), answer_always<-EPERM>, plain_path),
      on_path(SCMP_SYS(fchownat), answer_always<-EPERM>, path_at, {4}),
      on_path(SCMP_SYS(mknod), answer_always<-EEXIST>, plain_path, not_following),
      on_path(SCMP_SYS(mknodat), answer_always<-EEXIST>, path_at, not_following),
      {{SCMP_SYS(rename)}, either_path(plain_path, {1, false})},
      {{SCMP_SYS(renameat)}, either_path(path_at, {3, true})},
      {{SCMP_SYS(renameat2)}, either_path(path_at, {3, true})},
  };
}

}  // namespace furrow::run
