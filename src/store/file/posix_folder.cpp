#include <fcntl.h>
#include <fmt/core.h>
#include <sys/stat.h>

#include <cerrno>

#include "base/text.hpp"
#include "base/unique_fd.hpp"
#include "store/file/folder.hpp"

namespace furrow::store {
namespace {

class PosixFolder final : public Folder {
 public:
  explicit PosixFolder(const std::filesystem::path& path)
      : path_(path), fd_(::open(path.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC)) {
    if (!fd_) throw_errno(fmt::format("cannot open {}", printable(path.native())));
  }

  const std::filesystem::path& path() const override { return path_; }

  bool holds(const std::string& name) const override {
    struct stat found{};
    return ::fstatat(fd_.get(), name.c_str(), &found, AT_SYMLINK_NOFOLLOW) == 0 || errno != ENOENT;
  }

  bool read_start(const std::string& name, MutableBytes bytes) const override {
    const UniqueFd file(
        ::openat(fd_.get(), name.c_str(), O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC));
    struct stat found{};
    zero_bytes(bytes);
    return file && ::fstat(file.get(), &found) == 0 && S_ISREG(found.st_mode) &&
           ::pread(file.get(), bytes.data(), bytes.size(), 0) >= 0;
  }

  std::unique_ptr<File> open(const std::string& name, Access access) override {
    return open_file_in(fd_.get(), path_ / name, access);
  }

  std::unique_ptr<File> create(const std::string& name) override {
    const StandardStreamGuard guard;
    if (!UniqueFd(::openat(fd_.get(), name.c_str(), O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, 0666)))
      throw_errno(fmt::format("cannot create {}", printable((path_ / name).native())));
    return open(name, Access::read_write);
  }

  std::error_code remove(const std::string& name) override {
    if (::unlinkat(fd_.get(), name.c_str(), 0) == 0) return {};
    return {errno, std::generic_category()};
  }

  // Some file systems cannot sync a folder, and need not.
  std::error_code sync() override {
    if (::fsync(fd_.get()) == 0 || errno == EINVAL) return {};
    return {errno, std::generic_category()};
  }

 private:
  std::filesystem::path path_;
  UniqueFd fd_;
};

}  // namespace

std::unique_ptr<Folder> open_folder(const std::filesystem::path& path) {
  return std::make_unique<PosixFolder>(path);
}

}  // namespace furrow::store
