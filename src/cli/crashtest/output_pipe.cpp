#include "cli/crashtest/output_pipe.hpp"

#include <fcntl.h>
#include <sys/ioctl.h>

#include <array>

#include "base/error.hpp"

namespace furrow::cli {

OutputPipe::OutputPipe() {
  std::array<int, 2> ends{};
  if (::pipe2(ends.data(), O_CLOEXEC) != 0) throw_errno("cannot make a pipe");
  reading_ = UniqueFd(ends[0]);
  writing_ = UniqueFd(ends[1]);
  ::fcntl(reading_end(), F_SETFL, O_NONBLOCK);
}

void OutputPipe::drain(const std::function<void(std::string_view)>& take) const {
  int left = 0;
  ::ioctl(reading_end(), FIONREAD, &left);
  std::array<char, 16384> piece;
  while (left > 0) {
    const ssize_t size = ::read(reading_end(), piece.data(), piece.size());
    if (size <= 0) return;
    take({piece.data(), static_cast<std::size_t>(size)});
    left -= static_cast<int>(size);
  }
}

}  // namespace furrow::cli
