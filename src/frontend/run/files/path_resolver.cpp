#include "frontend/run/files/path_resolver.hpp"

#include <fmt/core.h>
#include <linux/openat2.h>
#include <sys/syscall.h>

#include <vector>

namespace furrow::run {
namespace {

/// As Linux.
constexpr int most_links = 40;

/// Whether the path could reach the drive's files without a symbolic link.
bool names_special_folder(const std::string& path) {
  const std::string ended = path + "/";
  return std::ranges::any_of(std::array{"/dev/", "/sys/", "/proc/"}, [&](const char* part) {
    return ended.find(part) != std::string::npos;
  });
}

/// One call of the kernel's rules out most paths, where a walk would take one for each part.
bool may_have_links(const std::string& path, bool follow) {
  const open_how how{
      .flags = static_cast<std::uint64_t>(O_PATH | O_CLOEXEC | (follow ? 0 : O_NOFOLLOW)),
      .resolve = RESOLVE_NO_SYMLINKS};
  const UniqueFd found(
      static_cast<int>(::syscall(SYS_openat2, AT_FDCWD, path.c_str(), &how, sizeof how)));
  return !found && errno != ENOENT && errno != ENOTDIR;
}

}  // namespace

/// The resolving of one path, a part at a time.
class PathResolver::Walk {
 public:
  Walk(const PathResolver& resolver, const Call& call, bool follow)
      : resolver_(resolver), tree_(resolver.tree_), call_(call), follow_(follow) {}

  Resolved run(const std::string& path) {
    push(path);
    while (!parts_.empty()) {
      const std::string name = std::move(parts_.back());
      parts_.pop_back();
      if (name == "..") {
        here_.erase(std::min(here_.rfind('/'), here_.size()));
      } else if (name != ".") {
        if (std::optional<Resolved> end = step(here_ + "/" + name)) return *end;
      }
    }
    if (!touched_) return {};
    if (const Node* node =
            here_.starts_with("/dev/") ? resolver_.devices_.find(here_.substr(5)) : nullptr)
      return resolver_.of_node(*node);
    const bool covered = tree_.covers(here_);
    require(covered || here_.starts_with("/sys"), ENOENT);
    return {Resolved::Kind::file, here_, covered ? tree_.root() + here_ : here_};
  }

 private:
  /// The parts of `path` come next. A slash at its end asks for a folder.
  void push(std::string_view path) {
    if (path.starts_with('/')) here_.clear();
    // The tree's other folders stay themselves, or `rm -r /tmp` would go on into the real /sys.
    if (path.starts_with(tree_.root() + "/") &&
        tree_.covers(std::string(path.substr(tree_.root().size())))) {
      path.remove_prefix(tree_.root().size());
      touched_ = true;
    }
    if (path.ends_with('/')) parts_.emplace_back(".");
    while (!path.empty()) {
      const std::size_t start = path.rfind('/') + 1;
      if (start != path.size()) parts_.emplace_back(path.substr(start));
      path = path.substr(0, std::max<std::size_t>(start, 1) - 1);
    }
  }

  /// The kernel is left to fail a path that has met nothing of the drive's.
  Resolved fail(int error) const {
    require(!touched_, error);
    return {};
  }

  /// Returns something only if the walk ends early.
  std::optional<Resolved> step(const std::string& next) {
    const bool follows = follow_ || !parts_.empty();
    if (follows && (next == "/proc/self" || next == "/proc/thread-self")) {
      push(std::to_string(call_.thread));
      return std::nullopt;
    }
    const bool covered = tree_.covers(next);
    touched_ = touched_ || covered;
    const std::string backing = covered ? tree_.root() + next : next;
    struct stat status{};
    if (::lstat(backing.c_str(), &status) != 0) return fail(errno);

    if (S_ISLNK(status.st_mode) && (follows || next.starts_with("/proc/")))
      return follow_link(backing, follows);
    if (!parts_.empty() && !S_ISDIR(status.st_mode)) return fail(ENOTDIR);
    here_ = next;
    return std::nullopt;
  }

  std::optional<Resolved> follow_link(const std::string& link, bool follows) {
    std::string target = read_link(link);
    struct stat status{};
    if (link.starts_with("/proc/") && ::stat(link.c_str(), &status) == 0) {
      const auto device = resolver_.descriptors_.find_device(status);
      if (device) target = resolver_.of_node(device->node()).backing;
    }
    if (!follows) {
      if (!target.starts_with(tree_.root() + "/")) return Resolved{};
      return Resolved{Resolved::Kind::link, target.substr(tree_.root().size())};
    }
    if (target.empty()) return fail(ENOENT);
    if (++links_ > most_links) return fail(ELOOP);
    push(target);
    return std::nullopt;
  }

  const PathResolver& resolver_;
  PrivateTree& tree_;
  const Call& call_;
  bool follow_;
  std::vector<std::string> parts_;  ///< Those still to come, the next one last
  std::string here_;                ///< Empty at the root
  bool touched_ = false;            ///< The kernel would not have got this far by itself
  int links_ = 0;
};

Resolved PathResolver::resolve(const Call& call, int folder, const std::string& path,
                               bool follow) const {
  if (path.empty()) return {};
  std::string whole = path;
  if (!path.starts_with('/')) {
    const std::string start = Threads::path_of(call, folder);
    if (!start.starts_with('/')) return {};
    whole = start + "/" + path;
  }
  if (!names_special_folder(whole) && !may_have_links(whole, follow)) return {};
  return Walk(*this, call, follow).run(whole);
}

Resolved PathResolver::of_node(const Node& node) const {
  const std::string path = "/dev/" + node.name;
  return {Resolved::Kind::node, path, tree_.root() + path, &node};
}

}  // namespace furrow::run
