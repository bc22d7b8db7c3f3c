#include <fcntl.h>
#include <fmt/core.h>
#include <sys/file.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/uio.h>

#include <array>
#include <cerrno>
#include <cstdio>
#include <optional>
#include <thread>

#include "base/error.hpp"
#include "base/text.hpp"
#include "base/unique_fd.hpp"
#include "base/uuid.hpp"
#include "store/file/file.hpp"
#include "store/file/mapping.hpp"

namespace furrow::store {
namespace {

namespace fs = std::filesystem;

constexpr std::size_t pieces_per_call = 256;
/// Page tables take 2 MiB for each GiB read, and a mapping pays only while the data stays cached.
constexpr std::uint64_t most_mapped_bytes = 16 * gib;
/// Linux reads this much around a page fault, so a longer read might wait for the disk many times.
constexpr std::size_t most_mapped_read_bytes = 128 * kib;

/// Repeats a system call that a signal interrupted. A negative result leaves errno set.
template <typename Call>
auto uninterrupted(Call call) {
  for (;;) {
    const auto result = call();
    if (result >= 0 || errno != EINTR) return result;
  }
}

std::error_code last_error() {
  // To the store, a spent quota is a full disk.
  return {errno == EDQUOT ? ENOSPC : errno, std::generic_category()};
}

template <typename Call>
std::error_code outcome(Call call) {
  return uninterrupted(call) < 0 ? last_error() : std::error_code{};
}

off_t position(std::uint64_t offset) { return static_cast<off_t>(offset); }

std::string name_of(const fs::path& path) { return printable(path.native()); }

bool same_file(const struct stat& one, const struct stat& other) {
  return one.st_ino == other.st_ino && one.st_dev == other.st_dev;
}

UniqueFd open_descriptor(const fs::path& path, int flags, int folder = AT_FDCWD) {
  const StandardStreamGuard guard;
  // O_NONBLOCK keeps a FIFO from hanging the call, and means nothing to a regular file.
  const int all_flags = flags | O_CLOEXEC | O_NONBLOCK;
  UniqueFd fd(folder == AT_FDCWD
                  ? ::open(path.c_str(), all_flags)
                  : ::openat(folder, path.filename().c_str(), all_flags | O_NOFOLLOW));
  if (fd) return fd;
  const std::error_code cause = last_error();
  if (cause == std::errc::no_such_file_or_directory) {
    throw Error(fmt::format("there is no image {}; `furrow create` makes one", name_of(path)));
  }
  if (cause == std::errc::too_many_symbolic_link_levels && folder != AT_FDCWD) {
    throw Error(fmt::format("{} is a symbolic link, and none is followed out of a drive's folder",
                            name_of(path)));
  }
  const std::string message = fmt::format("cannot open {}: {}", name_of(path), cause.message());
  const bool forbidden =
      cause.value() == EACCES || cause.value() == EPERM || cause.value() == EROFS;
  if (forbidden && flags == O_RDWR) throw Unwritable(message, cause);
  throw Error(message);
}

class PosixFile final : public File {
 public:
  PosixFile(const fs::path& path, std::string name, int flags, int folder = AT_FDCWD)
      : name_(std::move(name)),
        fd_(open_descriptor(path, flags, folder)),
        path_(fs::absolute(path)) {
    struct stat first{};
    if (fstat(fd_.get(), &first) != 0 || !S_ISREG(first.st_mode)) {
      throw Error(fmt::format("{} is not a regular file, so it cannot be an image", name_));
    }
    const int mode = flags & O_ACCMODE;
    // A process that only looks at the image, such as a watcher, soon lets go.
    constexpr int tries = 100;
    for (int tried = 1; flock(fd_.get(), (mode == O_RDONLY ? LOCK_SH : LOCK_EX) | LOCK_NB) != 0;
         ++tried) {
      if (errno != EWOULDBLOCK) throw_errno(fmt::format("cannot lock {}", name_));
      std::this_thread::sleep_for(std::chrono::milliseconds(5));
      if (tried < tries) continue;
      throw Error(fmt::format(
          "{} is locked: it is in use by another process; stop that, or reach the drive through it",
          name_));
    }
    range_fd_ = open_descriptor(path, mode, folder);
    struct stat second{};
    if (fstat(range_fd_.get(), &second) != 0 || !same_file(first, second)) {
      throw Error(fmt::format("{} was replaced while it was being opened; try again", name_));
    }
  }

  std::string name() const override { return name_; }

  std::string check_path() const override {
    struct stat held{};
    struct stat named{};
    if (fstat(fd_.get(), &held) != 0) return {};
    if (stat(path_.c_str(), &named) == 0 ? same_file(held, named) : errno != ENOENT) return {};
    if (held.st_nlink != 0) {
      return fmt::format(
          "{} has been moved or replaced; changes still go to the file that was opened", name_);
    }
    return fmt::format(
        "{} has been deleted or replaced, and all that the drive holds will be lost when it stops; "
        "until then, cp --sparse=always /proc/{}/fd/{} FILE saves it",
        name_, getpid(), fd_.get());
  }

  std::uint64_t size() const override {
    return static_cast<std::uint64_t>(std::max<off_t>(lseek(fd_.get(), 0, SEEK_END), 0));
  }

  std::error_code resize(std::uint64_t size) override {
    if (size > size_limit_) return make_error_code(std::errc::file_too_large);
    return outcome([&] { return ftruncate(fd_.get(), position(size)); });
  }

  std::error_code read(std::uint64_t offset, MutableBytes bytes) const override {
    if (read_mapping_ && bytes.size() <= most_mapped_read_bytes &&
        read_mapping_->read(offset, bytes)) {
      return {};
    }
    while (!bytes.empty()) {
      const ssize_t done = uninterrupted(
          [&] { return pread(fd_.get(), bytes.data(), bytes.size(), position(offset)); });
      if (done < 0) return last_error();
      if (done == 0) return make_error_code(std::errc::io_error);
      bytes = bytes.subspan(done);
      offset += done;
    }
    return {};
  }

  std::error_code writev(std::uint64_t offset, std::span<const Bytes> pieces) override {
    // If the mapping faults, the system call below finds out why.
    if (mapping_ && pieces.size() == 1 && mapping_->write(offset, pieces[0])) return {};
    for (std::size_t skip = 0;;) {
      while (!pieces.empty() && skip >= pieces[0].size()) {
        skip -= pieces[0].size();
        pieces = pieces.subspan(1);
      }
      if (pieces.empty()) return {};
      if (offset >= size_limit_) return make_error_code(std::errc::file_too_large);
      const ssize_t done = uninterrupted([&] { return write_some(offset, pieces, skip); });
      if (done < 0) return last_error();
      if (done == 0) return make_error_code(std::errc::io_error);
      offset += done;
      skip += done;
    }
  }

  Bytes view(Range range) const override {
    return read_mapping_ ? read_mapping_->view(range) : Bytes{};
  }

  Range next_data(std::uint64_t offset) const override {
    const off_t start = lseek(fd_.get(), position(offset), SEEK_DATA);
    if (start < 0 && errno == ENXIO) return {};
    const off_t end = start < 0 ? start : lseek(fd_.get(), start, SEEK_HOLE);
    if (end <= start) return {offset, std::max(size(), offset) - offset};
    return {static_cast<std::uint64_t>(start), static_cast<std::uint64_t>(end - start)};
  }

  std::error_code punch(Range range) override {
    return allocate(FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, range);
  }

  std::error_code reserve(Range range) override {
    const std::error_code error = allocate(FALLOC_FL_KEEP_SIZE, range);
    return error == std::errc::operation_not_supported ? std::error_code{} : error;
  }

  void expect_small_writes(Range range) override {
    mapping_.emplace(range_fd_.get(), range, Access::read_write);
  }

  void expect_long_runs(Range range) override {
    if (range.size <= most_mapped_bytes) read_mapping_.emplace(fd_.get(), range, Access::read_only);
  }

  std::error_code sync() override {
    return outcome([&] { return fdatasync(fd_.get()); });
  }

  std::error_code sync_range(Range range) override {
    if (mapping_ && mapping_->covers(range)) return mapping_->sync();
    // Of the calls that make a change durable, only msync takes a range.
    if (Mapping part(range_fd_.get(), range, Access::read_write); part.covers(range)) {
      return part.sync();
    }
    return outcome([&] { return fdatasync(range_fd_.get()); });
  }

 private:
  /// One system call, which leaves out the first `skip` bytes.
  ssize_t write_some(std::uint64_t offset, std::span<const Bytes> pieces, std::size_t skip) const {
    if (pieces.size() == 1 || skip != 0) {
      const Bytes rest = pieces[0].subspan(skip);
      return pwrite(fd_.get(), rest.data(), rest.size(), position(offset));
    }
    std::array<iovec, pieces_per_call> vectors;
    const std::size_t count = std::min(pieces.size(), vectors.size());
    for (std::size_t i = 0; i < count; ++i) {
      vectors[i] = {const_cast<std::byte*>(pieces[i].data()), pieces[i].size()};
    }
    return pwritev(fd_.get(), vectors.data(), static_cast<int>(count), position(offset));
  }

  std::error_code allocate(int mode, Range range) {
    if (range.size == 0) return {};
    return outcome(
        [&] { return fallocate(fd_.get(), mode, position(range.offset), position(range.size)); });
  }

  std::string name_;
  UniqueFd fd_;
  fs::path path_;
  /// Linux reports a failed write-back once to each open file, so sync_range has its own.
  UniqueFd range_fd_;
  std::optional<Mapping> mapping_;
  std::optional<Mapping> read_mapping_;
  std::uint64_t size_limit_ = file_size_limit();
};

[[noreturn]] void refuse_to_overwrite(const fs::path& path) {
  throw Error(fmt::format("{} already exists; pass --force to replace it", name_of(path)));
}

/// As far as this process may. The old group's rights go to no other group.
void copy_permissions(const struct stat& old, int fd) {
  const bool keeps_group = fchown(fd, old.st_uid, old.st_gid) == 0 ||
                           fchown(fd, static_cast<uid_t>(-1), old.st_gid) == 0;
  fchmod(fd, old.st_mode & (keeps_group ? ACCESSPERMS : S_IRWXU | S_IRWXO));
}

void publish(const fs::path& draft, const fs::path& path, bool replace) {
  const unsigned flags = replace ? 0 : RENAME_NOREPLACE;
  int result = renameat2(AT_FDCWD, draft.c_str(), AT_FDCWD, path.c_str(), flags);
  if (result != 0 && errno == EINVAL) {  // NFS, for one, has no RENAME_NOREPLACE.
    result = link(draft.c_str(), path.c_str());
    if (result == 0) unlink(draft.c_str());
  }
  if (result != 0 && errno == EEXIST) refuse_to_overwrite(path);
  if (result != 0) throw_errno(fmt::format("cannot create {}", name_of(path)));

  const UniqueFd folder = open_descriptor(fs::absolute(path).parent_path(), O_RDONLY);
  if (fsync(folder.get()) != 0 && errno != EINVAL) {
    throw_errno(fmt::format("cannot sync the folder of {}", name_of(path)));
  }
}

}  // namespace

// Going past it would raise SIGXFSZ.
std::uint64_t file_size_limit() {
  rlimit limit{};
  return getrlimit(RLIMIT_FSIZE, &limit) == 0 ? limit.rlim_cur : RLIM_INFINITY;
}

std::unique_ptr<File> open_file(const fs::path& path, Access access) {
  return std::make_unique<PosixFile>(path, name_of(path),
                                     access == Access::read_only ? O_RDONLY : O_RDWR);
}

std::unique_ptr<File> open_file_in(int folder, const fs::path& path, Access access) {
  return std::make_unique<PosixFile>(path, name_of(path),
                                     access == Access::read_only ? O_RDONLY : O_RDWR, folder);
}

void create_file(const fs::path& path, bool overwrite, const std::function<void(File&)>& fill) {
  struct stat before{};
  const bool exists = stat(path.c_str(), &before) == 0;
  if (exists && !overwrite) refuse_to_overwrite(path);
  // The old file stays locked until it is gone. A symbolic link goes on naming the image.
  const auto old = exists ? open_file(path, Access::read_write) : nullptr;
  const fs::path target = exists ? fs::canonical(path) : path;

  const fs::path draft = target.parent_path() / (".furrow-" + format_uuid(random_uuid()));
  const StandardStreamGuard guard;
  const UniqueFd made(
      ::open(draft.c_str(), O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, exists ? 0600 : 0666));
  if (!made) throw_errno(fmt::format("cannot create {}", name_of(path)));
  try {
    PosixFile file(draft, name_of(path), O_RDWR);
    if (exists) copy_permissions(before, made.get());
    fill(file);
    publish(draft, target, overwrite);
  } catch (...) {
    unlink(draft.c_str());
    throw;
  }
}

}  // namespace furrow::store
