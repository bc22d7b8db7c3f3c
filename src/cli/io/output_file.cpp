#include "cli/io/output_file.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/stat.h>

#include <cerrno>
#include <optional>

#include "base/error.hpp"
#include "base/text.hpp"
#include "store/format/format.hpp"

namespace furrow::cli {
namespace {

/// The first bytes of the regular file that `status` describes, or nothing if `path` cannot give
/// them.
std::optional<std::string> start_of(const std::string& path, const struct stat& status) {
  if (status.st_size == 0) return "";
  const UniqueFd reader(::open(path.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK));
  struct stat opened{};
  if (!reader || ::fstat(reader.get(), &opened) != 0 || opened.st_ino != status.st_ino ||
      opened.st_dev != status.st_dev) {
    return std::nullopt;
  }
  std::string start(store::format_magic.size(), '\0');
  const ssize_t size = ::pread(reader.get(), start.data(), start.size(), 0);
  if (size < 0) return std::nullopt;
  return start.substr(0, size);
}

bool begins_image(std::string_view start) { return std::ranges::equal(start, store::format_magic); }

}  // namespace

OutputFile::OutputFile(std::string_view flag, const std::string& path, const Rules& rules)
    : cannot_write_(fmt::format("cannot write {} {}", flag, printable(path))) {
  const int patience = rules.needs_reader ? O_NONBLOCK : 0;
  file_ = UniqueFd(::open(path.c_str(), O_WRONLY | O_CREAT | O_CLOEXEC | patience, 0666));
  if (!file_ && errno == ENXIO)
    throw Error(cannot_write_ + ": nothing reads it; start the reader first");
  struct stat status{};
  if (!file_ || ::fstat(fd(), &status) != 0 || ::fcntl(fd(), F_SETFL, O_APPEND) != 0) {
    throw_errno(cannot_write_);
  }
  if (S_ISBLK(status.st_mode)) throw Error(cannot_write_ + ": it is a disk; name a file");
  is_regular_ = S_ISREG(status.st_mode);
  if (!is_regular_) return;

  const std::optional<std::string> start = start_of(path, status);
  const auto refuse = [&](std::string_view what) {
    throw Error(fmt::format("{} would overwrite {}, which {}; name another file", flag,
                            printable(path), what));
  };
  if (!start) refuse("cannot be read, and might be a drive's image");
  if (!start->empty() && !start->starts_with(rules.start))
    refuse(fmt::format("is not {}", rules.kind));
  if (begins_image(*start)) refuse("is a drive's image");
}

void OutputFile::write(Bytes bytes) {
  if (!std::exchange(begun_, true) && is_regular_ && ::ftruncate(fd(), 0) != 0)
    throw_errno(cannot_write_);
  while (!bytes.empty()) {
    const ssize_t written = ::write(fd(), bytes.data(), bytes.size());
    if (written < 0 && errno != EINTR) throw_errno(cannot_write_);
    if (written > 0) bytes = bytes.subspan(written);
  }
}

bool leads_to_image(int stream) {
  struct stat status{};
  if (::fstat(stream, &status) != 0 || !S_ISREG(status.st_mode)) return false;
  return begins_image(start_of(fmt::format("/proc/self/fd/{}", stream), status).value_or(""));
}

}  // namespace furrow::cli
