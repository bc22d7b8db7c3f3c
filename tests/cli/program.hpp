#pragma once

#include <fcntl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <csignal>
#include <fstream>
#include <sstream>
#include <string>

#include "base/unique_fd.hpp"
#include "support/temp_dir.hpp"

namespace furrow::test {

inline std::string contents(const std::filesystem::path& path) {
  std::ostringstream text;
  text << std::ifstream(path, std::ios::binary).rdbuf();
  return text.str();
}

/// The real furrow, running in `folder`. A shell splits `words`, so they may redirect.
class Program : Pinned {
 public:
  Program(const TempDir& folder, const std::string& words, const std::string& variables = "") {
    const std::string line = "cd '" + folder.path().string() + "' && " + variables +
                             " exec '" FURROW_PROGRAM "' </dev/null " + words;
    std::array<int, 2> ends{};
    if (::pipe2(ends.data(), O_CLOEXEC) != 0) throw_errno("pipe");
    output_ = UniqueFd(ends[0]);
    const UniqueFd write_end(ends[1]);
    pid_ = ::fork();
    if (pid_ < 0) throw_errno("fork");
    if (pid_ == 0) {
      ::dup2(write_end.get(), STDOUT_FILENO);
      ::execl("/bin/sh", "sh", "-c", line.c_str(), nullptr);
      ::_exit(127);
    }
  }
  ~Program() {
    if (pid_ > 0) stop(SIGKILL);
  }

  /// Standard output up to its end, or else up to the end of a line.
  std::string read(bool one_line = false) {
    std::string text;
    std::array<char, 4096> chunk{};
    while (!(one_line && text.ends_with('\n'))) {
      const ssize_t got = ::read(output_.get(), chunk.data(), one_line ? 1 : chunk.size());
      if (got <= 0) break;
      text.append(chunk.data(), got);
    }
    return text;
  }

  pid_t pid() const { return pid_; }
  void stop_reading() { output_ = UniqueFd(); }

  /// The exit status, or -1 if a signal ended it.
  int wait() {
    int status = 0;
    ::waitpid(std::exchange(pid_, 0), &status, 0);
    return WIFEXITED(status) ? WEXITSTATUS(status) : -1;
  }

  int stop(int signal) {
    ::kill(pid_, signal);
    return wait();
  }

 private:
  pid_t pid_ = 0;
  UniqueFd output_;
};

}  // namespace furrow::test
