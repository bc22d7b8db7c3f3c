#include "cli/crashtest/check_input.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/mman.h>
#include <sys/stat.h>

#include <array>

#include "base/error.hpp"

namespace furrow::cli {
namespace {

void require_input_step(bool succeeded) {
  if (!succeeded) throw_errno("cannot prepare the check's standard input");
}

}  // namespace

CheckInput::CheckInput()
    : file_(::memfd_create("furrow-acknowledged", MFD_CLOEXEC)),
      path_(fmt::format("/proc/self/fd/{}", file_.get())) {
  require_input_step(static_cast<bool>(file_));
}

UniqueFd CheckInput::open(std::string_view text) {
  // Root can write to it through /dev/stdin, whatever its mode. That gives it a time other than 0.
  struct stat status{};
  require_input_step(::fstat(file_.get(), &status) == 0);
  if (status.st_mtim.tv_sec != 0) size_ = 0;

  size_ = std::min(size_, text.size());
  require_input_step(::ftruncate(file_.get(), static_cast<off_t>(size_)) == 0);
  while (size_ < text.size()) {
    const ssize_t written =
        ::pwrite(file_.get(), text.data() + size_, text.size() - size_, static_cast<off_t>(size_));
    require_input_step(written > 0);
    size_ += static_cast<std::size_t>(written);
  }
  const std::array<timespec, 2> epoch{};
  require_input_step(::futimens(file_.get(), epoch.data()) == 0 &&
                     ::fchmod(file_.get(), S_IRUSR) == 0);

  UniqueFd reader(::open(path_.c_str(), O_RDONLY | O_CLOEXEC));
  require_input_step(static_cast<bool>(reader));
  return reader;
}

}  // namespace furrow::cli
