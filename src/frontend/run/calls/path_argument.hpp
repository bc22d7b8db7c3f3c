#pragma once

#include "frontend/run/files/context.hpp"

namespace furrow::run {

/// Where a call has its path. The `at` forms have their folder just before it.
struct PathArgument {
  unsigned index = 0;
  bool has_folder = false;

  /// The argument that comes `steps` after the path.
  std::size_t after(unsigned steps) const { return index + steps; }

  /// `flags` are AT_SYMLINK_NOFOLLOW and AT_EMPTY_PATH. Throws CallError.
  Resolved resolve(Context& context, const Call& call, int flags = 0) const {
    const int folder = has_folder ? call.integer(index - 1) : AT_FDCWD;
    const std::optional<std::string> path = ProgramMemory(call).load_path(call[index]);
    if (path && !path->empty())
      return context.paths.resolve(call, folder, *path, (flags & AT_SYMLINK_NOFOLLOW) == 0);
    if (!path && errno == EPERM)
      context.advice.note_refusal(
          "a process that is not dumpable cannot be supervised, and saw no drive");
    if ((flags & AT_EMPTY_PATH) == 0 || (!path && call[index] != 0)) return {};
    const std::shared_ptr<OpenDevice> device = context.descriptors.find_device(call, folder);
    return device ? context.paths.of_node(device->node()) : Resolved{};
  }
};

inline constexpr PathArgument plain_path{0, false};
inline constexpr PathArgument path_at{1, true};

}  // namespace furrow::run
