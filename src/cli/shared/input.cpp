#include "cli/shared/input.hpp"

#include <fcntl.h>

#include <cerrno>

#include "base/error.hpp"
#include "base/text.hpp"

namespace furrow::cli {

std::vector<Option> Input::options(std::vector<Option> own) {
  own.push_back({"--data", "TEXT", "Send this text"});
  own.push_back({"--file", "FILE", "Send this file; with neither, standard input is sent"});
  return own;
}

Input::Input(const Arguments& arguments) {
  arguments.exclude("--data", "--file");
  const auto path = arguments.text("--file");
  if (const auto text = arguments.text("--data")) {
    text_ = *text;
    return;
  }
  if (!path && ::isatty(STDIN_FILENO) != 0) {
    throw UsageError("there is no data; give --data TEXT or --file FILE, or pipe it in");
  }
  const bool named = path && *path != "-";
  if (named) name_ = printable(*path);
  file_ = UniqueFd(named ? ::open(path->c_str(), O_RDONLY | O_CLOEXEC) : ::dup(STDIN_FILENO));
  if (!file_) throw_errno("cannot read " + name_);
}

std::size_t Input::read(MutableBytes buffer) {
  std::size_t filled = copy_bytes(std::as_bytes(std::span(text_)), buffer);
  text_.erase(0, filled);
  while (file_ && filled < buffer.size()) {
    const ssize_t got = ::read(file_.get(), buffer.data() + filled, buffer.size() - filled);
    if (got < 0 && errno != EINTR) throw_errno("cannot read " + name_);
    if (got == 0) file_ = UniqueFd();
    if (got > 0) filled += static_cast<std::size_t>(got);
  }
  return filled;
}

}  // namespace furrow::cli
